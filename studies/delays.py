"""Optimal control and feedback with delays."""

from __future__ import annotations

from pathlib import Path

from studies.analytic import delays as analytic
from studies.cases import Case
from studies.comparison import Comparison, main
from studies.plots import overlay

RETARDED = Case("retarded", published={"objective": 3.10812211})
RETARDED_FREE = Case("retarded-free", exact=analytic.retarded_free)
EXCHANGER = Case(
    "delay-exchanger-lq",
    exact=analytic.exchanger,
    remark="The book's state equation lacks K2, which its transfer function and its set point both need.",
)
REACTORS = [
    Case("delay-cstr", {"eta2": weight}, remark="Once the reactor has settled, the cooling gain has next to no effect.")
    for weight in (1, 0)
]
_RECYCLES = [Case("recycle-reactors"), Case("recycle-reactors", {"r1": 0, "r2": 0, "d": 5})]


def _simulate_loops(comparison: Comparison, out: Path) -> None:
    for case in (Case("mixing-tank", {"K": gain}) for gain in (3.52, 7.04)):
        run, times = case.simulate(), (5, 10, 20)
        exact = {f"y({t})": analytic.mixing_tank(t, **case.parameters) for t in times}
        comparison.add(case, "simulated", {f"y({t})": run["y"](t) for t in times}, exact)
    run.plot(out / "mixing-tank.png")
    for case in _RECYCLES:
        run, names = case.simulate(), ("x1", "x2")
        exact = dict(zip(names, analytic.recycle_steady_state(**case.parameters), strict=True))
        comparison.add(case, "simulated", {name: run[name](run.final_time) for name in names}, exact)
    case = Case("column-delays")
    run, exact = case.simulate(), {f"y{i}(10)": value for i, value in enumerate(analytic.column_steps(10), 1)}
    comparison.add(case, "simulated", {f"y{i}(10)": run[f"y{i}"](10) for i in (1, 2, 3)}, exact)


def study(comparison: Comparison, out: Path) -> None:
    """A retarded system, a heat exchanger and a reactor with delays in states and controls, and three delayed loops."""
    for case in (RETARDED, RETARDED_FREE, EXCHANGER):
        comparison.solve(case).plot(out / f"{case.id}.png")
    reactors = {case.setting: comparison.solve(case) for case in REACTORS}
    overlay(reactors, ["x1", "x3", "u1", "u2"], "Ignition and quench of the reactor", out / "delay-cstr.png")
    _simulate_loops(comparison, out)


if __name__ == "__main__":
    main(study, "delays")
