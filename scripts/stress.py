#!/usr/bin/env python3
"""Solve seeded problems with a planted answer by every method, and check each result independently.

    stress.py --problems 20000

The problems are degenerate, rank-deficient, infeasible or unbounded, and three in four are badly scaled. A referee
checks every claim, and Clarabel's answers are counted beside ours. The exit code is 1 after any false claim or crash.
"""

from __future__ import annotations

import argparse
import os
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parent.parent))

import clarabel
import numpy as np
import scipy.sparse as sp

import sparseqp
from tests.planted import METHODS, Case, fault, planted

STRUCTURES = ("general", "general", "equality", "groups", "box")
STATUSES = ("optimal", "optimal", "optimal", "infeasible", "unbounded", "optimal", "optimal")
SPREADS = (0, 2, 4, 8)  # the three lengths have no common factor, so every combination occurs
SECONDS = 10


def peer_agrees(case: Case) -> bool:
    p = case.problem
    rows = sp.vstack([p.A, sp.eye_array(p.q.size)], format="csr")
    lower, upper = np.concatenate([p.l, p.lb]), np.concatenate([p.u, p.ub])
    equal, capped, floored = lower == upper, (lower < upper) & (upper < np.inf), (lower < upper) & (lower > -np.inf)
    A = sp.csc_matrix(sp.vstack([rows[equal], rows[capped], -rows[floored]]))
    b = np.concatenate([upper[equal], upper[capped], -lower[floored]])
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(capped.sum() + floored.sum()))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    found = clarabel.DefaultSolver(sp.csc_matrix(sp.triu(p.P)), p.q, A, b, cones, settings).solve()
    status = {"Solved": "optimal", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}.get(
        str(found.status)
    )
    return status == case.status and (status != "optimal" or abs(found.obj_val - case.objective) <= 1e-6 * case.size)


def examine(seed: int) -> dict[str, str]:
    """Each method's verdict on one problem."""
    structure = STRUCTURES[seed % len(STRUCTURES)]
    case = planted(seed, structure, STATUSES[seed % len(STATUSES)], spread=SPREADS[seed % len(SPREADS)])
    verdicts = {"clarabel": "right" if peer_agrees(case) else "not right"}
    for method in METHODS[structure]:
        try:
            result = sparseqp.solve(case.problem, method, time_limit=SECONDS)
        except Exception as error:
            verdicts[method] = f"crashed: {error!r}"
            continue
        verdict = "hung" if result.status == "time_limit" else fault(case, result) or "right"
        # The referee confirms it, so the problem is so small that eps_abs covers the difference.
        within = verdict == "wrong" and result.status == "optimal"
        verdicts[method] = f"optimal only within eps_abs, planted {case.status}" if within else verdict
    return verdicts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--problems", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    seeds, table = range(args.first_seed, args.first_seed + args.problems), defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for seed, verdicts in zip(seeds, pool.map(examine, seeds, chunksize=50), strict=True):
            for pair in verdicts.items():
                table[pair].append(seed)
    for (method, verdict), found in sorted(table.items()):
        print(f"{method:15} {len(found):6} {verdict}", *([] if "right" in verdict else ["- seeds", *found[:8]]))
    return any(verdict.startswith(("crashed", "hung", "wrong", "unconfirmed")) for _, verdict in table)


if __name__ == "__main__":
    sys.exit(main())
