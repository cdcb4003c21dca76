import pytest

from sparseqp import BackendError, InputError
from sparseqp.batch import resources
from sparseqp.batch.resources import THREAD_VARIABLES, environments


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch):
    monkeypatch.setattr(resources, "cores", lambda: 8)


@pytest.mark.parametrize(
    ("allowed", "workers", "gpus", "backend", "expected"),
    [
        (None, None, [1, 3], "auto", ["1", "3"]),
        (None, 3, [1], "auto", ["1", "", ""]),
        (None, 2, None, "auto", ["0", "1"]),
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


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Gives a new process a CuPy whose count of devices is this expression."""

    def install(count):
        (tmp_path / "cupy.py").write_text(f"class cuda:\n class runtime:\n  getDeviceCount = lambda: {count}\n")
        monkeypatch.syspath_prepend(tmp_path)

    return install


def test_cupy_gets_a_worker_for_each_gpu_of_the_machine(machine):
    machine(3)
    assert [variables["CUDA_VISIBLE_DEVICES"] for variables in environments(None, None, "cupy")] == ["0", "1", "2"]


@pytest.mark.parametrize(
    ("count", "workers", "gpus", "error", "message"),
    [
        (1, 2, None, InputError, "a GPU for each of 2 worker.*may use 1"),
        (1, None, [0, 1], InputError, "there is no GPU 1: this machine has 1"),
        (0, None, None, BackendError, "no GPU is visible"),
        ("driver", None, None, BackendError, r"NameError: name 'driver'.*\n.*\n.*pip install"),
    ],
)
def test_cupy_is_refused_more_gpus_than_the_machine_has(machine, count, workers, gpus, error, message):
    machine(count)
    with pytest.raises(error, match=message):
        environments(workers, gpus, "cupy")
