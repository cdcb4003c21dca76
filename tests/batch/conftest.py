import pytest

from sparseqp.batch.resources import THREAD_VARIABLES
from tests.batch.support import Trap, launch


@pytest.fixture(autouse=True)
def clean_surroundings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in (*THREAD_VARIABLES, "CUDA_VISIBLE_DEVICES"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def trap(tmp_path, monkeypatch):
    return Trap(tmp_path / "trap", monkeypatch)


@pytest.fixture
def start():
    """Launch the command, and see that it does not outlive the test."""
    runs = []

    def start(*arguments, **options):
        runs.append(launch(*arguments, **options))
        return runs[-1]

    yield start
    for run in runs:
        with run:
            run.kill()
