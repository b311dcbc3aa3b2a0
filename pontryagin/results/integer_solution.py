"""The result of a problem with integer decisions."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from pontryagin.models.statement.document import to_document
from pontryagin.models.statement.statement import Statement
from pontryagin.results.arcs import Arc
from pontryagin.results.solution import Solution


@dataclass(frozen=True, eq=False, repr=False)
class IntegerSolution(Solution):
    """Its adjoints, its status and its certificate are those of the problem with the integers fixed.

    `relaxed_objective` is the optimum with no integers, and `simulated_objective` what an integrator makes of this
    result. `gap` is by how much, relatively, any other integers are proved to gain at most; None if nothing is proved.
    """

    relaxed_objective: float
    simulated_objective: float
    gap: float | None
    _stated: Statement  # with its integers still to be chosen

    @property
    def _statement(self) -> Statement:
        return self._stated

    def _more_to_save(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("relaxed_objective", "simulated_objective", "gap")}
        return {"integers": {**figures, "problem": to_document(self._stated)}}

    def arcs(self, name: Any) -> list[Arc]:
        """An integer control has one for each stay at a value: "lower", "upper", or "interior" between them."""
        choice = next((own.choice for own in self._stated.quantities if own.name == str(name)), None)
        if choice is None:
            return super().arcs(name)
        values, times = choice.values, np.unique(self._motion.grid.times)
        levels, arcs = self[name]((times[:-1] + times[1:]) / 2), []
        for level, group in groupby(range(len(levels)), levels.__getitem__):
            steps, kind = list(group), {values[0]: "lower", values[-1]: "upper"}.get(level, "interior")
            arcs.append(Arc(kind, float(times[steps[0]]), float(times[steps[-1] + 1])))
        return arcs
