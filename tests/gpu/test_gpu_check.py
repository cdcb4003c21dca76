"""scripts/gpu_check.py, as far as it can go without a GPU."""

import pytest

from scripts import gpu_check


@pytest.mark.parametrize(
    ("speedups", "order"),
    [({1: 0.5, 2: 1.5, 4: 3.0}, 2), ({1: 1.1, 2: 0.9, 4: 2.0}, 4), ({1: 2.0, 2: 0.5}, None), ({}, None)],
)
def test_the_crossover_is_after_the_last_loss(speedups, order):
    assert gpu_check.crossover(speedups) == order


def test_it_measures_each_order(ledger, capsys):
    assert gpu_check.main(["--skip-tests", "--largest", "250"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:3]] == ["125", "250"]
    assert ledger.matrix_uploads().count((250, 250)) == gpu_check.REPEATS


def test_it_fails_without_a_gpu(ledger, capsys):
    ledger.devices = 0
    assert gpu_check.main([]) == 2
    assert "no GPU is visible" in capsys.readouterr().err
