"""Why a result proves nothing."""

from __future__ import annotations

import math

from sparseqp.certify import Measures
from sparseqp.certify.optimality import AT_ROUNDING
from sparseqp.result import Status
from sparseqp.settings import Settings


def why(status: Status, measures: Measures, settings: Settings, is_sound: bool, noise: float) -> str:
    """A short reason, or nothing for a status that is proven. `noise` is the data's, if that explains a stall."""
    if status == Status.time_limit:
        cause = f"the time limit of {settings.time_limit} s was reached"
    elif status == Status.iteration_limit:
        cause = f"the limit of {settings.max_iter} iterations was reached"
    elif status == Status.stopped:
        cause = "the solve was stopped"
    elif status != Status.stalled:
        return ""
    elif noise:
        cause = f"the tolerance is beyond the precision of the data, which is about {noise:.0e}"
    elif measures.relative <= AT_ROUNDING and is_sound:
        cause = "the tolerance is beyond the reach of float64"
    else:
        cause = "no further progress was possible"
    if not is_sound:
        return f"{cause}; the best point meets the relative tolerance only because its terms are large"
    if measures.excess <= 1:
        return f"{cause} before convexity had been checked"
    is_limited = status == Status.stalled and (noise > 0 or measures.relative <= AT_ROUNDING)
    return f"{cause}; the best point has a {_worst_error(measures)}{_advice(measures, settings) if is_limited else ''}"


def _worst_error(measures: Measures) -> str:
    if measures.excess == measures.primal_excess:
        return f"primal residual of {measures.primal_residual:.1e}"
    if measures.excess == measures.dual_excess:
        return f"dual residual of {measures.dual_residual:.1e}"
    return f"duality gap of {measures.duality_gap:.1e}"


def _advice(measures: Measures, settings: Settings) -> str:
    """The tolerances, raised by the power of ten that the best point needs with room to spare."""
    if not measures.excess < 1e300:
        return ""
    factor = 10.0 ** math.ceil(math.log10(2 * measures.excess))
    return f", and would pass with eps_abs={settings.eps_abs * factor:g}, eps_rel={settings.eps_rel * factor:g}"
