"""Rockets, the space shuttle and a glider."""

from __future__ import annotations

import math
from pathlib import Path

from studies.analytic import flight as analytic
from studies.cases import Case
from studies.comparison import Comparison, main

_APOGEE = {"objective": 18550.8718638}

ASCENTS = [Case("goddard", {}, analytic.goddard, _APOGEE), Case("rocket", {}, analytic.rocket)]
_PHASES = Case("goddard-phases", {}, analytic.goddard, _APOGEE)
_SOARING = Case("dynamic-soaring", published={"objective": 0.0635869566})
_REENTRIES = [
    Case("shuttle", published={"latitude in degrees": 34.1412, "final time": 2008.59}),
    Case("shuttle-heating", published={"latitude in degrees": 30.6255, "final time": 2198.67}),
]


def study(comparison: Comparison, out: Path) -> None:
    """Goddard's ascent in three forms, shuttle re-entry, and dynamic soaring."""
    solutions = [comparison.solve(case) for case in (*ASCENTS, _PHASES, _SOARING)]
    solutions += [comparison.solve(c, lambda s: {"latitude in degrees": math.degrees(s.objective)}) for c in _REENTRIES]
    for solution in solutions:
        solution.plot(out / f"{solution.name}.png")


if __name__ == "__main__":
    main(study, "flight")
