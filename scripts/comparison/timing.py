"""Times solves in a process of their own, so that a hang or a crash costs one result and no more."""

from __future__ import annotations

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from comparison.adapters import ADAPTERS, Call
from comparison.instances import QP, drifting
from comparison.referee import PASSED, Outcome, judge

COLD = "sparseqp-cold"  # in a re-solve comparison, sparseqp from scratch at every step
REPEATS = 3  # a solve is timed as the best of this many,
REPEAT_WITHIN = 1.0  # or of fewer once they have taken this many seconds
GRACE = 5.0  # seconds beyond the limit for imports, converting the data and judging


@dataclass(frozen=True)
class Rules:
    """What every solver in a run is held to."""

    tol: float = 1e-8
    absolute: bool = False
    limit: float = 60.0
    seed: int = 0


Trial = Callable[[QP, str, Rules], Iterator[Outcome]]


def time_solve(qp: QP, solver: str, rules: Rules) -> Outcome:
    """Set-up plus solve. `solver` is a name, or sparseqp:METHOD."""
    outcomes = _isolated(_repeated, qp, solver, rules)
    return _first_failure(outcomes) or min(outcomes, key=lambda outcome: outcome.seconds)


def time_resolve(qp: QP, solver: str, rules: Rules) -> Outcome:
    """The mean time of update plus solve while q drifts, after a first solve that is not counted."""
    outcomes = _isolated(_drifted, qp, solver, rules)
    if failure := _first_failure(outcomes):
        return failure
    steps = outcomes[1:]
    seconds, error = np.mean([step.seconds for step in steps]), np.max([step.error for step in steps])
    return steps[-1]._replace(seconds=float(seconds), error=float(error))


def _first_failure(outcomes: list[Outcome]) -> Outcome | None:
    return next((outcome for outcome in outcomes if outcome.verdict not in PASSED), None)


def _prepared(qp: QP, solver: str, rules: Rules) -> Call:
    name, *method = solver.split(":")
    return ADAPTERS[name.removesuffix("-cold")](qp, rules.tol, 0.0 if rules.absolute else rules.tol, *method)


def _timed(qp: QP, rules: Rules, call: Call, *arguments: Any) -> Outcome:
    began = time.perf_counter()
    claim = call(*arguments)
    seconds = time.perf_counter() - began
    if seconds > rules.limit:
        return Outcome("time_limit", rules.limit)
    return judge(qp, claim, seconds, rules.tol, rules.absolute)


def _repeated(qp: QP, solver: str, rules: Rules) -> Iterator[Outcome]:
    call, spent = _prepared(qp, solver, rules), 0.0
    for _ in range(REPEATS):
        yield (outcome := _timed(qp, rules, call))
        spent += outcome.seconds
        if spent >= REPEAT_WITHIN:
            return


def _drifted(qp: QP, solver: str, rules: Rules) -> Iterator[Outcome]:
    call = _prepared(qp, solver, rules)
    yield _timed(qp, rules, call)
    for moved in drifting(qp, rules.seed):
        if solver.startswith(COLD):
            yield _timed(moved, rules, _prepared(moved, solver, rules))
        else:
            yield _timed(moved, rules, call, moved.q)


def _work(pipe: Connection, trial: Trial, qp: QP, solver: str, rules: Rules) -> None:
    try:
        for outcome in trial(qp, solver, rules):
            pipe.send(outcome)
        pipe.send(None)
    except Exception as error:  # a solver's failure is a result like any other
        print(f"{solver}: {error!r}"[:300], file=sys.stderr)
        pipe.send(Outcome("raised"))


def _isolated(trial: Trial, qp: QP, solver: str, rules: Rules) -> list[Outcome]:
    """The outcomes of a trial, up to its first failure. Each solve has the time limit to itself."""
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    receiver, sender = context.Pipe(duplex=False)
    worker = context.Process(target=_work, args=(sender, trial, qp, solver, rules))
    worker.start()
    sender.close()
    outcomes: list[Outcome] = []
    try:
        while not _first_failure(outcomes):
            outcome = receiver.recv() if receiver.poll(rules.limit + GRACE) else Outcome("time_limit", rules.limit)
            if outcome is None:
                break
            outcomes.append(outcome)
    except EOFError:
        outcomes.append(Outcome("crashed"))
    finally:
        worker.kill()
        worker.join()
        receiver.close()
    return outcomes
