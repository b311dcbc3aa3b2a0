"""Tubular reactors and beds beside their published results."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import pontryagin as pt
from studies.cases import Case, Figures
from studies.comparison import Comparison, junctions, main

_SCHEME = "The published figures come from a difference scheme that is only of first order in time, and loses heat."
_STARTUP = Case(
    "reactor-startup",
    published={"objective": 0.046557, "junction 1": 0.2, "junction 2": 0.44, "peak": 0.7165},
    remark=_SCHEME,
)
_PEAKS = {1: 0.7147, 10: 0.7093, 100: 0.7048, 1000: 0.7014}
_POLICIES = {
    "constant": (0.6, 0.050435),
    "two switches": (pt.table([0, 0.2, 0.5, 1], [0.67, 0.53, 0.6, 0.6], "step"), 0.046555),
}


def peak(history: pt.Solution | pt.Simulation) -> float:
    return float(history["u2"](np.linspace(0, 1, 1001)[:, None], np.linspace(0, 1, 41)).max())


def _figures(solution: pt.Solution) -> Figures:
    return junctions(solution.switch_times("th")) | {"peak": peak(solution)}


def study(comparison: Comparison, out: Path) -> None:
    """The start-up of a jacketed reactor, and reactors with decay, dispersion and plug flow."""
    target = pt.steady(pt.catalog.problem("reactor-startup"), {"th": 0.6})
    figures = {f"steady {name}({x:g})": target[name](x) for name in ("u1", "u2") for x in (0, 0.5, 1)}
    comparison.add(Case("reactor-startup"), "steady", figures)
    for name, (policy, published) in _POLICIES.items():
        case = Case("reactor-startup", published={f"objective, {name}": published}, remark=_SCHEME)
        comparison.add(case, "simulated", {f"objective, {name}": case.simulate(controls={"th": policy}).objective})

    solutions = [comparison.solve(_STARTUP, _figures)]
    limited = Case("reactor-startup-tmax")
    solutions.append(comparison.solve(limited, lambda s: {**_figures(s), "multiplier": s.multiplier("hot").total}))
    for sigma, published in _PEAKS.items():
        comparison.solve(
            Case("reactor-startup-penalty", {"sigma": sigma}, published={"peak": published}, remark=_SCHEME), _figures
        )
    stepped = Case("reactor-direct-search", published={"objective": 0.046555}, remark=_SCHEME)
    others = map(Case, ("catalyst-decay", "dispersion-reactor", "packed-bed", "tubular-startup"))
    for solution in [*solutions, *map(comparison.solve, [stepped, *others])]:
        solution.plot(out / f"{solution.name}.png")


if __name__ == "__main__":
    main(study, "reactors")
