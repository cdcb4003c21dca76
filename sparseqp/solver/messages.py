"""Why a result proves nothing."""

from __future__ import annotations

from sparseqp.certify import Measures
from sparseqp.certify.optimality import AT_ROUNDING
from sparseqp.result import Status
from sparseqp.settings import Settings


def why(status: Status, measures: Measures, settings: Settings, trusted: bool) -> str:
    """A short reason, or nothing for a status that is proven."""
    causes = {
        Status.time_limit: f"the time limit of {settings.time_limit} s was reached",
        Status.iteration_limit: f"the limit of {settings.max_iter} iterations was reached",
        Status.stopped: "the solve was stopped",
        Status.stalled: "the tolerance is beyond the reach of float64"
        if measures.relative <= AT_ROUNDING
        else "no further progress was possible",
    }
    if status not in causes:
        return ""
    if measures.excess <= 1 and not trusted:
        return f"{causes[status]}; the best point meets the relative tolerance only because its terms are large"
    if measures.excess <= 1:
        return f"{causes[status]} before convexity had been checked"
    names = "primal residual", "dual residual", "duality gap"
    _, error, name = max(zip(measures[4:7], measures[1:4], names, strict=True))
    return f"{causes[status]}; the best point has a {name} of {error:.1e}"
