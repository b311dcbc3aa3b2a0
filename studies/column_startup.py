"""The distillation start-up of Pollard and Sargent (1969)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import pontryagin as pt
from studies.cases import Case
from studies.comparison import Comparison, main
from studies.plots import overlay

CONTROLS = ("u1", "u2", "u3")
# Total reflux, a top draw and a bottom draw; then the two draws at least reflux.
_MODES = {"Z": (0, 1, 0), "D": (0, 1, 1), "B": (1, 1, 1), "d": (0, 0, 1), "b": (1, 0, 1)}


@dataclass(frozen=True)
class Policy:
    """A published bang-bang control: a letter for each mode, and the times at which one gives way to the next."""

    modes: str
    switches: tuple[float, ...]

    def simulate(self, case: Case) -> pt.Simulation:
        levels = zip(*(_MODES[mode] for mode in self.modes + self.modes[-1]), strict=True)
        tables = [pt.table([0, *self.switches, 135], values, "step") for values in levels]
        return case.simulate(controls=dict(zip(CONTROLS, tables, strict=True)))


def _error(t1: float, published: float) -> Case:
    return Case("column-startup-error", {"t1": t1}, published={"objective": published})


def _profit(variant: str, published: float) -> Case:
    return Case(f"column-startup-profit{variant}", published={"objective": published})


STEADY = [
    Case("column-startup-steady", published={"x[0]": 0.0636, "x[8]": 0.9534}),
    Case("column-startup-steady-bottom", published={"x[0]": 0.0465, "x[8]": 0.9402}),
]
_BANG_BANG = "The published control is bang-bang; the optimum has singular arcs."
TIMES = [
    Case("column-startup-time-top", published={"final time": 45}),
    Case("column-startup-time-bottom", published={"final time": 63}, remark=_BANG_BANG),
    Case("column-startup-time", published={"final time": 66}, remark="Erratum: the published control needs 67.06."),
    Case("column-startup-time", {"x9": 0.95}, published={"final time": 66}, remark=_BANG_BANG),
    Case("column-startup-time-profile", published={"final time": 75}),
]
ERRORS = [_error(60, 6.25e-4), _error(65, 1.47e-4), _error(67, 7.39e-5), _error(70, 1.65e-5), _error(75, 8.1e-7)]
# For each product, the campaign with a held end and then the one with a free end.
PROFITS = [
    (_profit("", -1130.8), _profit("-free", -1161.9)),
    (_profit("-bottom", -638.8), _profit("-bottom-free", -655.5)),
]

POLICIES = [
    (ERRORS[2], Policy("ZDZDBb", (4.20, 37.72, 60.12, 65.91, 66.42))),
    (ERRORS[3], Policy("ZDZDBbdD", (1.97, 38.56, 61.92, 67.12, 68.07, 69.01, 69.41))),
    (
        replace(ERRORS[4], remark="The last switch has no printed time; 74.82 fits the published final state."),
        Policy("ZDZDdbBDZ", (2.01, 37.78, 62.81, 68.23, 70.64, 71.62, 74.04, 74.82)),
    ),
    (
        PROFITS[0][0],
        Policy(
            "ZBZDBDBDBDBDZ", (19.65, 43.19, 48.01, 68.91, 75.38, 86.86, 94.13, 105.50, 112.85, 123.52, 129.27, 134.10)
        ),
    ),
    (
        PROFITS[0][1],
        Policy("ZBZDBDBDBDBD", (24.34, 38.91, 46.65, 68.00, 74.26, 85.20, 91.88, 99.86, 107.14, 119.14, 125.94)),
    ),
    (
        PROFITS[1][0],
        Policy(
            "DBDBDBDBDBDBD", (67.50, 73.14, 78.13, 83.91, 90.12, 95.69, 102.73, 108.41, 115.42, 121.00, 127.54, 132.72)
        ),
    ),
    (
        PROFITS[1][1],
        Policy("DBDBDBDBDBDB", (67.36, 71.88, 79.14, 87.73, 91.47, 93.26, 101.42, 108.07, 116.47, 121.58, 127.43)),
    ),
]


def study(comparison: Comparison, out: Path) -> None:
    """A column's best steady states, its fastest start-ups, and its most profitable campaigns."""
    for case in STEADY:
        comparison.solve(case, lambda s: {name: s[name] for name in ("u1", "x[0]", "x[8]")})
    for case, policy in POLICIES:
        comparison.add(case, "published control", {"objective": policy.simulate(case).objective or 0})
    fastest = {str(case): comparison.solve(case) for case in TIMES}
    overlay(fastest, ["x[0]", "x[8]", "u3"], "Start-up in least time", out / "column-startup-time.png")
    for case in ERRORS:
        comparison.solve(case)
    campaigns = {}
    for held, free in PROFITS:
        campaigns[held.id] = comparison.solve(held)
        # Off specification the price is flat, so a free end needs a start that already sells.
        campaigns[free.id] = comparison.solve(free, guess=campaigns[held.id])
    overlay(campaigns, ["x[0]", "x[8]", "u1"], "Most profitable campaigns", out / "column-startup-profit.png")


if __name__ == "__main__":
    main(study, "column_startup")
