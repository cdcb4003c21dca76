"""`sparseqp batch`: what it writes, and what it redoes."""

import errno
import json
import os
import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

import sparseqp
from sparseqp.batch import pool, store
from sparseqp.batch.source import Relaxation, load, packed
from sparseqp.cli import main
from sparseqp.settings import Settings
from tests.batch.support import batch, problem, statuses, summary, write_problems

IN, OUT = Path("in"), Path("out")


def test_each_input_gets_a_row_and_a_result_of_its_own(capsys):
    names = ["in/x.mps.gz", "in/x.npz", "in/x.qps", "in/a/x.qps", "in/b/x.qps", f"in/b/{'é' * 120}.qps"]
    for k, name in enumerate(names):
        Path(name).parent.mkdir(exist_ok=True)
        sparseqp.write(problem(k), name)
    (IN / "notes.txt").write_text("not a problem")
    assert main(["batch", "in", "in/a/../x.qps", "--out", "out", "--workers", "2"]) == 0
    assert [row["file"] for row in summary()] == names
    for k, row in enumerate(summary()):
        result = sparseqp.read_result(OUT / row["result"])
        assert float(row["objective"]) == result.objective == pytest.approx(-((k + 1) ** 2))
        assert (row["status"], row["backend"], row["reason"]) == ("optimal", "numpy", "")
    assert capsys.readouterr() == ("6 problems: 6 optimal\nSummary: out/summary.csv\n", "")


def test_a_bad_input_costs_its_own_row(capsys):
    write_problems(IN, 1)
    (IN / "broken.qps").write_text("NAME broken\nROWS\n ? what\n")
    sparseqp.write(sparseqp.Problem([[-1.0]], [0.0], lb=-1, ub=1), IN / "concave.qps")
    os.mkfifo("pipe.qps")
    assert main(["batch", "in", "absent.qps", "pipe.qps", "--out", "out", "--workers", "1"]) == 1
    assert statuses() == ["error", "error", "optimal", "error", "error"]
    for row, cause in zip(summary(), ["line 3", "convex", "", "No such file", "not a regular file"], strict=True):
        assert cause in row["reason"]
    assert len(list(OUT.glob("*.npz"))) == 1
    assert "absent.qps: No such file" in capsys.readouterr().err


def test_a_proof_of_infeasibility_is_an_answer_and_a_limit_is_not():
    IN.mkdir()
    sparseqp.write(sparseqp.Problem([[1.0]], [0.0], A=[[1.0]], l=2, ub=1), IN / "a.qps")
    assert batch("--workers", "1") == 0 and statuses() == ["infeasible"]
    sparseqp.write(sparseqp.gallery.svm(50, 5), IN / "a.qps")
    for _ in ("solved", "kept"):
        assert batch("--workers", "1", "--time-limit", "0") == 1
        (row,) = summary()
        assert row["status"] == sparseqp.read_result(OUT / row["result"]).status == "time_limit"
        assert "time limit" in row["reason"]


def test_names_stay_text():
    names = ["=1+1.qps", "@sum.qps", 'a,"b"\n=c.qps', os.fsdecode(b"\xff.qps")]
    for name in names:
        sparseqp.write(problem(0), name)
    Path("+bad.qps").write_text("?")
    assert main(["batch", *names, "+bad.qps", "--out", "out", "--workers", "1"]) == 1
    assert statuses() == ["optimal"] * 4 + ["error"]
    assert summary()[0]["file"] == "'=1+1.qps"
    texts = [row[column] for row in summary() for column in ("file", "result", "reason")]
    assert not any(text.startswith(tuple("=+-@")) or "\n" in text for text in texts)


def test_running_again_redoes_only_what_changed(trap):
    write_problems(IN, 5)
    assert batch("--workers", "1") == 0 and len(trap.reset()) == 5
    before = summary()
    (IN / "p0.qps").touch()
    assert batch("--workers", "2", "--eps-abs", "1e-8") == 0
    assert trap.reset() == [] and summary() == before

    old = (IN / "p1.qps").stat()
    sparseqp.write(problem(2), IN / "p1.qps")
    os.utime(IN / "p1.qps", ns=(old.st_atime_ns, old.st_mtime_ns))
    assert (IN / "p1.qps").stat().st_size == old.st_size
    (OUT / before[3]["result"]).unlink()
    (OUT / before[4]["result"]).write_bytes(b"cut")
    next(OUT.glob(".records/p0-*")).write_text("{")
    assert batch("--workers", "1") == 0 and trap.reset() == ["p0", "p2", "p3", "p4"]
    assert float(summary()[1]["objective"]) == pytest.approx(-9)

    assert batch("--workers", "1", "--eps-abs", "1e-6") == 0 and len(trap.reset()) == 5


def test_a_record_of_the_first_release_is_kept():
    write_problems(IN, 1)
    path, settings = IN / "p0.qps", {"method": "primal"}
    store.Store(OUT, settings, "0.1.0").save(path, store.Fingerprint.of(path), sparseqp.solve(problem(0)))
    (record,) = OUT.glob(".records/*")
    recipe = {"version": "0.1.0", "method": "primal", "eps_abs": 1e-8, "eps_rel": 1e-8}  # and no newer setting
    record.write_text(json.dumps({**json.loads(record.read_text()), "recipe": recipe}))
    assert store.Store(OUT, settings, "0.1.0").row(path)["status"] == "optimal"
    assert store.Store(OUT, {}, "0.1.0").row(path) == store.Store(OUT, settings, "9").row(path) == {"status": "pending"}


@pytest.mark.parametrize(
    ("status", "message", "reason"),
    [
        (
            "stalled",
            "The factor\nlost its digits.",
            "The factor lost its digits; the result holds the best point so far",
        ),
        ("stalled", "", "the solver made no more progress; the result holds the best point so far"),
        ("optimal", "a remark", ""),
    ],
)
def test_the_reason_is_the_result_s_message(status, message, reason):
    result = replace(sparseqp.solve(problem(0)), status=sparseqp.Status(status), message=message)
    assert store.Store(OUT, {}, "1").save(Path("p.qps"), None, result)["reason"] == reason


@pytest.mark.parametrize(("writes", "name"), [(0, "out/summary.csv"), (1, "out/p0-"), (2, "out/.records/p0-")])
def test_a_full_disk_names_the_file_that_it_refused(monkeypatch, capsys, writes, name):
    write_problems(IN, 1)
    room = iter(range(writes))

    def fsync(_descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    assert batch("--workers", "1") == 2
    said = capsys.readouterr().err
    assert said.startswith(f"sparseqp: error: {name}") and said.endswith(": No space left on device\n")


def test_a_file_that_turns_bad_loses_its_old_result():
    write_problems(IN, 1)
    assert batch("--workers", "1") == 0
    (IN / "p0.qps").write_text("?")
    assert batch("--workers", "1") == 1 and not list(OUT.glob("*.npz"))


def test_results_may_sit_among_the_inputs_and_move_with_them(capsys):
    write_problems(IN, 2)
    assert main(["batch", "in", "--out", "in", "--workers", "1"]) == 0
    shutil.copytree("in", "moved")
    assert main(["batch", "moved", "--out", "moved"]) == 0
    assert "2 problems: 2 optimal (2 kept from an earlier run)" in capsys.readouterr().out


def test_abandoned_drafts_are_swept_and_nothing_else():
    OUT.mkdir()
    abandoned, live, foreign = OUT / f".{'a' * 16}.tmp", OUT / f".{'b' * 16}.tmp", OUT / ".mine.tmp"
    for path in (abandoned, live, foreign):
        path.touch()
    for path in (abandoned, foreign):
        os.utime(path, (0, 0))
    store.Store(OUT, {}, "1")
    assert [path.exists() for path in (abandoned, live, foreign)] == [False, True, True]


def test_each_worker_sees_one_allowed_gpu_and_its_share_of_threads(trap, monkeypatch):
    write_problems(IN, 4)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,6,7")
    monkeypatch.setattr("sparseqp.batch.resources.cores", lambda: 2)
    assert batch("--gpus", "0,2") == 0
    workers = {solve.pid: (solve.gpu, solve.threads) for solve in trap.solves()}
    assert sorted(workers.values()) == [("4", "1"), ("7", "1")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--workers", "0"], "1 or more"),
        (["--gpus", "first"], "such as 0,1"),
        (["--shard", "0/2"], "from 1 to N"),
        (["--eps-abs", "-1"], "eps_abs"),
        (["--scheduler", "inproc://unused", "--workers", "2"], "do not go with"),
        (["--out", "in/p0.qps"], "in/p0.qps"),
    ],
)
def test_a_bad_command_solves_nothing(capsys, arguments, message):
    write_problems(IN, 1)
    assert batch(*arguments) == 2
    assert message in capsys.readouterr().err and not OUT.exists()


def test_a_folder_without_problems_is_an_error(capsys):
    IN.mkdir()
    assert batch() == 2 and "holds no file" in capsys.readouterr().err


def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    write_problems(IN, 1)
    (IN / "bad.qps").write_text("?")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert batch("--workers", "1") == 1
    shown = capsys.readouterr().err
    assert f"\r[{'#' * 12}{'-' * 12}] 1/2, 1 failed, " in shown and f"\r[{'#' * 24}] 2/2, 1 failed" in shown
    assert "\rin/bad.qps: " in shown


def test_relax_decides_whether_a_result_is_kept_and_threads_do_not(capsys):
    Path("k.lp").write_text("Maximize\n a\nSubject To\n 2 a <= 1\nBinary\n a\nEnd\n")
    command = ["batch", "k.lp", "--out", "out", "--workers", "1"]
    assert main([*command, "--relax"]) == 0 and float(summary()[0]["objective"]) == 0.5
    assert main([*command, "--relax", "--threads", "2"]) == 0 and "1 kept" in capsys.readouterr().out
    assert main(command) == 1 and "--relax" in summary()[0]["reason"]
    assert load(packed(Relaxation(Path("k.lp")))).ub.tolist() == [1]


@pytest.mark.parametrize(("workers", "threads", "wanted"), [(None, 4, 2), (None, 16, 1), (3, 4, 3)])
def test_threads_decide_the_default_number_of_workers(workers, threads, wanted, monkeypatch):
    monkeypatch.setattr(pool, "cores", lambda: 8)
    with closing(pool.local_pool(workers, None, Settings(threads=threads))) as made:
        assert made.capacity() == wanted * pool.QUEUED_PER_WORKER
