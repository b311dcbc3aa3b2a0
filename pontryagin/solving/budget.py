"""How much work a solve may spend beyond its first result, on finer meshes and on the search for arcs.

Work is counted in iterations times variables, and not in seconds, so that every machine returns the same result.
"""

from __future__ import annotations

import numpy as np

from pontryagin.solving.evidence.judge import Evidence
from pontryagin.solving.evidence.saddles import Descent
from pontryagin.solving.passes import Passes

_SMALL_JOB = 100_000  # about half a second: a result that costs less counts as this much
# What each of the two may cost, in first results. It doubles with each digit that the objective lacks.
_SHARE, _MOST_DIGITS = 4, 3
_PER_READING = 2  # what may be wasted on the arcs of one node-by-node result, in units of that result's cost


def allows_restart(passes: Passes, first_search: int, descent: Descent) -> bool:
    """A saddle is worth the whole search once or twice more, unless it is too shallow to lose much."""
    return passes.work <= _SHARE * _SMALL_JOB or (not descent.is_shallow and passes.work <= _SHARE * first_search)


class Budget:
    """It decides what may be begun. A structure that has been let in is refined for as long as its error falls."""

    def __init__(self, passes: Passes) -> None:
        self.passes, self._first = passes, max(passes.work, _SMALL_JOB)
        self.incumbent: Evidence | None = None
        self._on_nodes, self._credit = 0, 0
        self.new_reading()

    def note_incumbent(self, incumbent: Evidence) -> None:
        """Arcs that halve the uncertainty are on the right way, and earn the work to mend them."""
        old, self.incumbent = self.incumbent, incumbent
        if old and incumbent.grid.is_structured and incumbent.uncertainty < old.uncertainty / 2:
            self._credit = self.passes.work_on_arcs + self._allowance

    def new_reading(self) -> None:
        on_nodes = self.passes.work - self.passes.work_on_arcs
        self._latest = on_nodes - self._on_nodes
        self._allowance = _PER_READING * max(self._latest, _SMALL_JOB)
        self._limit, self._on_nodes = self.passes.wasted + self._allowance, on_nodes

    def allows_refining(self) -> bool:
        """Once the objective is known, a finer mesh is of use only to the search."""
        if (best := self.incumbent) and best.is_confirmed and best.in_space.error > best.tol:
            return False  # the mesh in space is at its limit
        is_useful = self._digits > 0 or self.passes.work_on_arcs <= self._share
        return is_useful and self._on_nodes + 2 * self._latest <= self._share

    def allows_arcs(self, mended: bool) -> bool:
        spent, has_patience = self.passes.work_on_arcs, self.passes.wasted <= self._limit
        return (has_patience and spent <= self._share) or (mended and spent <= self._credit)

    @property
    def _digits(self) -> float:
        """That the objective still lacks."""
        return np.log10(self.incumbent.uncertainty / self.incumbent.tol) if self.incumbent else 0.0

    @property
    def _share(self) -> float:
        return _SHARE * 2 ** min(self._digits, _MOST_DIGITS) * self._first
