import re
from pathlib import Path

import numpy as np
import pytest
from reproduction import published, sierra

PAGE = Path(__file__).parents[2] / "docs" / "papers.md"


def prose(page):
    return re.sub(r"<!-- begin.*?<!-- end", "", page, flags=re.DOTALL)


def test_kostinas_figures_sum_to_the_printed_totals():
    assert np.sum(list(published.KOSTINA_ROWS.values()), axis=0).tolist() == [11352, 8922, 5343, 6351]
    assert np.sum(list(published.KOSTINA_BOXES.values()), axis=0).tolist() == [1016, 1013, 571, 573]


def test_the_sparse_matrices_are_definite_and_mostly_zeros():
    P = sierra._sparse_spectrum(100, 10, 0).P
    assert 0.2 <= P.nnz / 100**2 < 0.22
    assert np.linalg.eigvalsh(P.toarray())[0] > 0


@pytest.mark.parametrize(("paper", "tables", "figures"), [("fantasia", 1, 2), ("kostina", 2, 0), ("sierra", 8, 0)])
def test_a_quick_run_fills_in_its_tables_and_nothing_else(script, tmp_path, paper, tables, figures):
    if paper == "sierra":
        pytest.importorskip("daqp")
    before = PAGE.read_text(encoding="utf-8")
    done = script("reproduce_papers.py", paper, "--quick", "--output", "out")
    assert done.returncode == 0, done.stderr
    written = (tmp_path / "out" / "papers.md").read_text(encoding="utf-8")
    assert done.stdout.count("|---|") == tables
    assert not re.search(r"\([a-z_]+\)", done.stdout)  # the mark of a solve that failed
    assert done.stdout.strip() in written
    assert prose(written) == prose(before)
    assert len(list(tmp_path.glob("out/*.png"))) == figures
    assert PAGE.read_text(encoding="utf-8") == before
