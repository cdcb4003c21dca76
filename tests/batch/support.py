"""Small problems with known answers, and ways to run and watch the batch command."""

import csv
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil

import sparseqp
from sparseqp.cli import main

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 60  # seconds; only a failing test waits this long
COMMAND = [sys.executable, "-c", "import sys; from sparseqp.cli import main; sys.exit(main())", "batch"]


def problem(k):
    """Its solution is x = (k + 1, 0), with objective -(k + 1)^2."""
    return sparseqp.Problem([[2, 1], [1, 2]], [-2 * (k + 1), 1], lb=0, name=f"p{k}")


def write_problems(folder, count):
    folder.mkdir(parents=True, exist_ok=True)
    for k in range(count):
        sparseqp.write(problem(k), folder / f"p{k}.qps")


def batch(*arguments):
    """Run the command in this process, on `in` and into `out`, and give its exit code."""
    return main(["batch", "in", "--out", "out", *arguments])


def launch(*arguments, **options):
    """The same in a process of its own."""
    return subprocess.Popen([*COMMAND, "in", "--out", "out", *arguments], **options)


def summary(folder="out"):
    with open(Path(folder, "summary.csv"), newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def statuses():
    return [row["status"] for row in summary()]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return value


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Solve(NamedTuple):
    name: str
    pid: str
    gpu: str
    threads: str


class Trap:
    """Makes every worker started from now on load `faults.set_trap`."""

    def __init__(self, folder, monkeypatch):
        self.folder = folder
        folder.mkdir()
        (folder / "log").touch()
        (folder / "sitecustomize.py").write_text(
            "import os, sys\n"
            "if 'sparseqp.batch.worker' in ' '.join(sys.orig_argv):\n"
            "    from tests.batch.faults import set_trap\n"
            "    set_trap(os.path.dirname(__file__))\n"
        )
        monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(folder), str(ROOT)]))

    def hang(self, name):
        (self.folder / f"hang-{name}").touch()

    def solves(self):
        lines = (self.folder / "log").read_text().split("\n")[:-1]
        return [Solve(*line.split("|")) for line in lines]

    def worker_of(self, name):
        """The process that is solving this problem, once there is one."""
        return wait_for(lambda: next((int(solve.pid) for solve in self.solves() if solve.name == name), None))

    def reset(self):
        """Stop hanging, and give the names of the problems begun since the last reset."""
        names = sorted(solve.name for solve in self.solves())
        (self.folder / "log").write_text("")
        for flag in self.folder.glob("hang-*"):
            flag.unlink()
        return names
