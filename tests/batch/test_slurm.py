"""The array job's script, run by bash with the variables that Slurm would set."""

import os
import subprocess
import sysconfig
from pathlib import Path

from tests.batch.support import PATIENCE, ROOT, summary, write_problems

IN, OUT = "my $(problems); *", "my results"


def task(number, first, last, count, gpus):
    slurm = {"ID": number, "MIN": first, "MAX": last, "COUNT": count}
    environment = {
        **os.environ,
        **{f"SLURM_ARRAY_TASK_{name}": str(value) for name, value in slurm.items()},
        "CUDA_VISIBLE_DEVICES": gpus,
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]),
    }
    return subprocess.Popen(["bash", ROOT / "scripts" / "batch_array.sbatch", IN, "--out", OUT], env=environment)


def test_the_tasks_share_out_the_files_and_fill_one_summary(trap):
    write_problems(Path(IN), 7)
    assert task(1, 1, 3, 3, "").wait(PATIENCE) == 0
    assert [row["status"] == "pending" for row in summary(OUT)] == [False, True, True, False, True, True, False]
    together = [task(2, 1, 3, 3, "5"), task(3, 1, 3, 3, "2,3")]
    assert [run.wait(PATIENCE) for run in together] == [0, 0]
    assert [row["status"] for row in summary(OUT)] == ["optimal"] * 7
    gpus = {solve.name: solve.gpu for solve in trap.solves()}
    assert gpus["p0"] == "" and gpus["p1"] == gpus["p4"] == "5" and {gpus["p2"], gpus["p5"]} == {"2", "3"}
    assert trap.reset() == [f"p{k}" for k in range(7)]


def test_an_array_with_gaps_is_refused(capfd):
    assert task(0, 0, 4, 3, "0").wait(PATIENCE) == 2
    assert "without gaps" in capfd.readouterr().err
