"""Move the limits of constraints onto others that they are multiples of, and the multipliers back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparseqp.arrays import Indices, Mask, Sides, Vector, clip
from sparseqp.presolve.lines import ROUNDING
from sparseqp.presolve.rules.state import Vectors


def tighten(side: int, limits: Vector, targets: Indices, offers: Vector, tighter: Mask) -> Indices:
    """Give each target the tightest of its offers that are marked `tighter`. Returns which offers were taken."""
    wins = tighter.nonzero()[0]
    claims = np.empty(limits.size, dtype=np.intp)
    if wins.size:
        (np.minimum if side > 0 else np.maximum).at(limits, targets[wins], offers[wins])
        wins = wins[limits[targets[wins]] == offers[wins]][::-1]
        claims[targets[wins]] = wins  # of equal offers, the first is written last
        wins = wins[claims[targets[wins]] == wins]
    return wins


@dataclass(frozen=True)
class Handover:
    """Constraints with source = ratio * target + shift. Several may share a target, but none is both."""

    sources: Indices
    targets: Indices
    ratios: Vector

    def move(self, vectors: Vectors, shifts: Vector, shift_sizes: Vector) -> tuple[Handover, Handover] | None:
        """Returns those that now own their target's lower limit, and its upper one. None if the limits cross."""
        sources, targets, ratios = self.sources, self.targets, self.ratios
        ends = (vectors.lower[sources] - shifts) / ratios, (vectors.upper[sources] - shifts) / ratios
        sizes = (vectors.sizes[sources] + shift_sizes) / np.abs(ratios)
        before = (vectors.lower[targets], vectors.upper[targets])
        both_sizes = sizes + vectors.sizes[targets]
        owners = []
        for side, limits, own, offers in (
            (-1, vectors.lower, before[0], np.minimum(*ends)),
            (1, vectors.upper, before[1], np.maximum(*ends)),
        ):
            if (offers == -side * np.inf).any():
                return None
            tighter = side * (own - offers) > ROUNDING * (both_sizes + np.abs(offers))
            wins = tighten(side, limits, targets, offers, tighter)
            vectors.sizes[targets[wins]] = np.maximum(vectors.sizes[targets[wins]], sizes[wins])
            owners.append(Handover(sources[wins], targets[wins], ratios[wins]))
        return (owners[0], owners[1]) if self._meet(vectors, *before) else None

    def _meet(self, vectors: Vectors, own_lower: Vector, own_upper: Vector) -> bool:
        """Close the limits that only rounding keeps apart, at one of the target's own if it can be."""
        lower, upper = vectors.lower[self.targets], vectors.upper[self.targets]
        noise = 2 * ROUNDING * (vectors.sizes[self.targets] + np.minimum(np.abs(lower), np.abs(upper)))
        if (close := (upper - lower <= noise) & (noise < np.inf)).any():
            at = self.targets[close]
            values = clip(np.where(lower == own_lower, lower, upper), own_lower, own_upper)
            vectors.lower[at] = vectors.upper[at] = values[close]
        return not (lower - upper > noise).any()

    def carry(self, force: Vector, sides: Sides) -> None:
        np.add.at(force, self.targets, self.ratios * force[self.sources])
        held = sides[self.sources] != 0
        sides[self.targets[held]] = sides[self.sources[held]] * np.sign(self.ratios[held])


def hand_back(owners: tuple[Handover, Handover], values: Vector | Sides) -> None:
    """Give each target's multiplier, or its side, to the source that owns the limit which it points at."""
    for side, owner in zip((-1, 1), owners, strict=True):
        if owner.targets.size:
            pushed = side * values[owner.targets] > 0
            targets, ratios = owner.targets[pushed], owner.ratios[pushed]
            values[owner.sources[pushed]] = values[targets] / (np.sign(ratios) if values.dtype == np.int8 else ratios)
            values[targets] = 0
