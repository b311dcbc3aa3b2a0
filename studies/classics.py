"""Standard benchmarks beside their published optima."""

from __future__ import annotations

from pathlib import Path

from studies.analytic import classics as analytic
from studies.cases import Case
from studies.comparison import Comparison, main

BRYSON_DENHAM = [
    Case("bryson-denham", {"l": 1 / 9}, analytic.bryson_denham, {"objective": 4}),
    *(Case("bryson-denham", {"l": wall}, analytic.bryson_denham) for wall in (0.2, 0.3)),
]
_HYPERSENSITIVE = Case("hypersensitive", published={"objective": 6.7241})
_FULLER = Case("fuller", remark="The control switches infinitely often, so no finite list of arcs is exact.")
_GAS_OIL = Case("gas-oil", published={"objective": 5.2366e-3, "k1": 11.847, "k2": 8.344, "k3": 1.001})
_OTHERS = [
    Case("fishing-relaxed", published={"objective": 1.34408}),
    Case("fishing", remark="More switches come ever nearer to the relaxed optimum; 56 are published to give 1.34416."),
    Case("fishing-two-switches", published={"objective": 1.38276}),
    Case("robbins", published={"objective": 19.4}, remark="The floor is touched infinitely often."),
    Case("van-der-pol", published={"objective": 2.95369916}),
    Case("robot-arm", published={"final time": 9.14138}, remark="The published time is that of a 200-step grid."),
    Case("pendulum", published={"objective": 12.8738850}),
]


def study(comparison: Comparison, out: Path) -> None:
    """Benchmarks with state constraints, singular arcs, chattering, boundary layers, data and a DAE."""
    solutions = [comparison.solve(case) for case in BRYSON_DENHAM][:1]

    layers = _HYPERSENSITIVE.solve()
    names = ("objective", "adjoint(x)(0)", "adjoint(x)(T)")
    computed = (layers.objective, *layers.adjoint("x")([0, layers.final_time]))
    exact = analytic.hypersensitive()
    comparison.add(
        _HYPERSENSITIVE, layers.status, dict(zip(names, computed, strict=True)), dict(zip(names, exact, strict=True))
    )

    chatter = _FULLER.solve()
    comparison.add(_FULLER, chatter.status, {"objective": chatter.objective}, {"objective": analytic.fuller()})

    solutions += [layers, chatter, comparison.solve(_GAS_OIL, lambda s: {k: s[k] for k in ("k1", "k2", "k3")})]
    for solution in [*solutions, *map(comparison.solve, _OTHERS)]:
        solution.plot(out / f"{solution.name}.png")


if __name__ == "__main__":
    main(study, "classics")
