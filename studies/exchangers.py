"""Heat exchangers beside their published and closed-form results."""

from __future__ import annotations

from pathlib import Path

from studies.analytic import plug_flow
from studies.cases import Case
from studies.comparison import Comparison, junctions, main

_GRID = "The published cost is that of 20 intervals in x, which cannot see between their nodes."
_TERMINAL = [
    (Case("plug-flow-l2", published={"objective": 0.000631104, "junction 1": 0.02914392}), 2),
    (Case("plug-flow-l1", published={"objective": 0.01576}, remark=_GRID), 1),
]
_NOT_LEAST = "The published constants are not a minimum, and their cost is that of a first-order scheme."
_LAWS = [
    Case(
        "hx-feedforward-feed",
        {"td": 0.15},
        published={"objective": 0.00102, "ta": 0.0246, "tb": 0.0937},
        remark=_NOT_LEAST,
    ),
    Case("hx-feedforward-feed"),
    *(
        Case(
            "hx-feedforward-velocity",
            {"gamma": gamma},
            published={"objective": cost, "ta": lead, "tb": lag},
            remark=_NOT_LEAST,
        )
        for gamma, lead, lag, cost in (
            (0.1, 0.6686, 0.6119, 0.46461),
            (0.01, 0.3746, 0.2571, 0.15216),
            (0.001, 0.3357, 0.1999, 0.03239),
        )
    ),
]


def study(comparison: Comparison, out: Path) -> None:
    """Plug flow with L2 and L1 costs, and feedforward and feedback laws under axial dispersion."""
    solutions = []
    for case, power in _TERMINAL:
        solutions.append(solution := case.solve())
        cost, switch = plug_flow.optimum(power)
        computed = {"objective": solution.objective} | junctions(solution.switch_times("th")[:1])
        comparison.add(case, solution.status, computed, {"objective": cost} | junctions([switch]))
    solutions.append(solution := (case := Case("plug-flow-unbounded", published={"objective": 0.0005909})).solve())
    comparison.add(case, solution.status, {"objective": solution.objective}, {"objective": plug_flow.impulsive()})

    solutions += [comparison.solve(Case(id)) for id in ("hx-wall-generation", "exchanger-lq")]
    solutions += [comparison.solve(case, lambda s: {name: s[name] for name in ("ta", "tb")}) for case in _LAWS]
    solutions.append(comparison.solve(Case("hx-sensor-location"), lambda s: {"xm": s["xm"]}))
    for solution in {solution.name: solution for solution in solutions}.values():
        solution.plot(out / f"{solution.name}.png")


if __name__ == "__main__":
    main(study, "exchangers")
