import pytest

from sparseqp import InputError
from sparseqp.batch import resources
from sparseqp.batch.resources import THREAD_VARIABLES, cores, environments


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch):
    monkeypatch.setattr(resources, "cores", lambda: 8)


@pytest.mark.parametrize(
    ("allowed", "workers", "gpus", "backend", "expected"),
    [
        (None, None, [1, 3], "auto", ["1", "3"]),
        (None, 3, [1], "auto", ["1", "", ""]),
        (None, 2, None, "auto", ["0", "1"]),
        (None, None, None, "cupy", ["0"]),
        ("5,2", None, [1, 0], "auto", ["2", "5"]),
        ("GPU-ab12, MIG-cd34", None, None, "cupy", ["GPU-ab12", "MIG-cd34"]),
        ("4", None, None, "auto", ["4"] + [""] * 7),
        ("0,-1,2", 2, None, "auto", ["0", ""]),
        ("", 2, None, "auto", ["", ""]),
    ],
)
def test_no_two_workers_share_a_gpu(monkeypatch, allowed, workers, gpus, backend, expected):
    if allowed is not None:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", allowed)
    assert [variables["CUDA_VISIBLE_DEVICES"] for variables in environments(workers, gpus, backend)] == expected


@pytest.mark.parametrize(
    ("workers", "gpus", "backend", "message"),
    [
        (None, [2], "auto", "there is no GPU 2.*allows 2"),
        (None, [0, 0], "auto", "twice"),
        (None, "0,1", "auto", "list of GPU numbers"),
        (None, [-1], "auto", "list of GPU numbers"),
        (3, None, "cupy", "a GPU for each"),
        (0, None, "auto", "1 or more"),
    ],
)
def test_impossible_requests_are_refused(monkeypatch, workers, gpus, backend, message):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,3")
    with pytest.raises(InputError, match=message):
        environments(workers, gpus, backend)


@pytest.mark.parametrize(
    ("workers", "given", "threads"), [(1, "", 8), (3, "", 2), (20, "", 1), (2, "64", 4), (2, "1", 1)]
)
def test_threads_are_shared_out_and_a_lower_limit_is_kept(monkeypatch, workers, given, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", given)
    for variables in environments(workers, None, "auto"):
        assert {variables[name] for name in THREAD_VARIABLES} == {str(threads)}


def test_a_container_quota_limits_the_cores(tmp_path, monkeypatch):
    monkeypatch.setattr(resources.os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(resources, "_CPU_QUOTA", tmp_path / "cpu.max")
    for quota, expected in ("max 100000", 16), ("250000 100000", 3):
        (tmp_path / "cpu.max").write_text(quota)
        assert cores() == expected
