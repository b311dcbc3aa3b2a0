"""What the objectives of successive refinements tell about the error that is left."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pontryagin.numeric import Array

STEADY = 0.6  # the most that is left of the change in the objective, from one refinement to the next
_ALIKE = 0.2  # the difference in the logarithms of two ratios, within which they belong to one geometric series
_MOST_FLATTERY = 100


@dataclass
class Lessons:
    """What the refinements of one search have shown, which holds for all of its results."""

    flattery: float = 1.0  # the factor by which an estimate fell short of a remainder
    runaway: str | None = None

    def note_remainder(self, remainder: float, estimate: float) -> None:
        self.flattery = min(np.fmax(self.flattery, remainder / estimate), _MOST_FLATTERY)


def slow_remainder(changes: Array) -> float:
    """Beside a singularity each refinement gains nearly as much as the last, and far more is still to come.

    From the last three changes, the latest first; zero unless they form such a series, and infinite if it diverges.
    """
    ratio, before = changes[:2] / changes[1:]
    if min(ratio, before) < STEADY or abs(np.log(ratio / before)) > _ALIKE:
        return 0.0
    return float(abs(changes[0]) * ratio / (1 - ratio)) if ratio < 1 else np.inf
