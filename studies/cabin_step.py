"""The cabin under a step in its heat load."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pontryagin as pt
from studies.analytic import cabin_step as analytic
from studies.analytic.linear import System
from studies.cases import Case
from studies.comparison import Comparison, main
from studies.plots import overlay

_SET_B = {"sigma": 1.2, "Kb": 0.825, "Kg": 0.825}  # the report's second set of data; the first is the default

STEADY = [Case("step-steady-state", {"sigma": sigma}) for sigma in (0, 0.4, 0.75)]
RUNS: list[tuple[Case, Callable[..., System]]] = [
    *(
        (Case("step-one-pool-simulation", parameters), analytic.one_pool)
        for parameters in ({"theta": 1}, {"theta": 0.7}, {"theta": 0}, {"sigma": 1}, _SET_B)
    ),
    *(
        (Case("step-lag-simulation", data | {"r": r}), analytic.one_pool_lag)
        for data in ({}, _SET_B)
        for r in (5, 10, 100)
    ),
    (Case("step-two-pool-simulation"), analytic.two_pools_lag),
    (Case("step-two-pool-simulation-no-lag"), analytic.two_pools),
]
CASES = [
    Case("step-quadratic", {"sigma": 0.75}, analytic.quadratic),
    Case("step-quadratic", {"sigma": 1.02}, analytic.quadratic),
    Case("step-quadratic-return", {"sigma": 0.75}, partial(analytic.quadratic, returns=True)),
]


def simulate(case: Case, model: Callable[..., System]) -> tuple[pt.Simulation, dict[str, float], dict[str, float]]:
    """The run, and its states at two times as computed and as the matrix exponential gives them."""
    data = dict(case.parameters)
    run, theta, system = case.simulate(), data.pop("theta", 1), model(**data)
    motion = system.arc(theta, 0, system.initial)
    points = {f"{name}({t})": (name, i, t) for t in (0.5, 2) for i, name in enumerate(system.states)}
    computed = {figure: run[name](t) for figure, (name, _, t) in points.items()}
    return run, computed, {figure: motion(t)[i] for figure, (_, i, t) in points.items()}


def study(comparison: Comparison, out: Path) -> None:
    """The cabin under a heat step: steady loads, open-loop responses, and quadratic regulation."""
    for case in STEADY:
        solution = case.solve()
        comparison.add(
            case, solution.status, {"theta": solution["theta"]}, {"theta": analytic.holding_load(**case.parameters)}
        )
    lags = {}
    for case, model in RUNS:
        run, computed, exact = simulate(case, model)
        comparison.add(case, "simulated", computed, exact)
        if set(case.parameters) == {"r"}:
            lags[case.setting] = run
    overlay(lags, ["x1", "x2"], "Full cooling through a lagging exchanger", out / "step-lag-simulation.png")
    regulated = {str(case): comparison.solve(case) for case in CASES}
    overlay(regulated, ["x1", "theta"], "Least error and effort", out / "step-quadratic.png")


if __name__ == "__main__":
    main(study, "cabin_step")
