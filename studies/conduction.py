"""Slabs and rods beside their eigenfunction solutions."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from studies.analytic import conduction as analytic
from studies.cases import Case
from studies.comparison import Comparison, junctions, main

_PLACES = np.array([0.0, 0.5, 1.0])
QUADRATIC = [
    (Case("slab-lq"), "T", analytic.slab_lq),
    (Case("rod-lq"), "x", analytic.rod_lq),
    (
        Case("rod-actuators-lq", remark="Heaters at 0.25 and 0.75 cannot reach the second mode."),
        "x",
        analytic.rod_points,
    ),
    (Case("rod-actuators-lq", {"z1": 0.1, "z2": 0.6}), "x", analytic.rod_points),
    (Case("rod-zones-lq"), "x", analytic.rod_zones),
]


def study(comparison: Comparison, out: Path) -> None:
    """Heat conduction under boundary, distributed, point and zone controls."""
    solutions = []
    for case, field, exact in QUADRATIC:
        solutions.append(solution := case.solve())
        optimum, names = exact(**case.parameters), ["objective", *(f"adjoint({field})(0, {z:g})" for z in _PLACES)]
        pairs = (solution.objective, solution.adjoint(field)(0, _PLACES)), (optimum.objective, optimum.adjoint(_PLACES))
        comparison.add(
            case, solution.status, *(dict(zip(names, [cost, *adjoint], strict=True)) for cost, adjoint in pairs)
        )

    solutions.append(solution := (case := Case("rod-dirichlet-lq")).solve())
    comparison.add(case, solution.status, {"objective": solution.objective}, {"objective": analytic.rod_dirichlet()})

    solutions.append(solution := (case := Case("slab-heating")).solve())
    cost, switches = analytic.slab_heating()
    computed = {"objective": solution.objective} | junctions(solution.switch_times("u"))
    comparison.add(case, solution.status, computed, {"objective": cost} | junctions(switches))

    solutions += [
        comparison.solve(Case(id), lambda s: junctions(s.switch_times("v")))
        for id in ("slab-bounded", "slab-nonlinear")
    ]
    for solution in [*solutions, comparison.solve(Case("rod-galerkin"))]:
        solution.plot(out / f"{solution.name}.png")


if __name__ == "__main__":
    main(study, "conduction")
