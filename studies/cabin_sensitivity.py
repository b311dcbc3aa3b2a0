"""How the cabin's least time depends on its parameters, its model and its floor (Fan, Hwang and Hwang, Part 5)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import pontryagin as pt
from studies.analytic import cabin_impulse as analytic
from studies.analytic.linear import System
from studies.cabin_impulse import FLOORS
from studies.cases import Case
from studies.comparison import Comparison, main
from studies.plots import overlay

_STEP = 1e-4  # of a parameter, relatively


@dataclass(frozen=True)
class Slope:
    """dT/dp for the one parameter that the case sets."""

    case: Case
    system: Callable[..., System]

    @property
    def parameter(self) -> str:
        return next(iter(self.case.parameters))

    def exact(self) -> float:
        return analytic.time_derivative(self.system, dict(self.case.parameters), self.parameter, self.case.extremal)

    def from_adjoints(self, solution: pt.Solution) -> float:
        names = self.case.extremal.states
        states, adjoints = [solution[name] for name in names], [solution.adjoint(name) for name in names]
        path = replace(
            self.case.extremal,
            times=[0, *solution.switch_times("theta"), solution.final_time],
            state=lambda t: np.array([signal(t) for signal in states]),
            adjoint=lambda t: np.array([signal(t) for signal in adjoints]),
            control=solution["theta"],
        )
        return analytic.time_derivative(self.system, dict(self.case.parameters), self.parameter, path)

    def from_resolving(self, solution: pt.Solution) -> float:
        value = self.case.parameters[self.parameter]
        above, below = (
            replace(self.case, parameters={self.parameter: value * factor}).solve(1e-9, solution).final_time
            for factor in (1 + _STEP, 1 - _STEP)
        )
        return (above - below) / (2 * _STEP * value)


SLOPES = [
    Slope(Case("sensitivity-parameters", {"r1": 0.8}, analytic.one_pool), analytic.one_pool_system),
    Slope(Case("sensitivity-parameters", {"Trmax": 30}, analytic.one_pool), analytic.one_pool_system),
    Slope(Case("one-pool-lag-min-time", {"r": 10}, analytic.one_pool_lag), analytic.one_pool_lag_system),
    Slope(Case("one-pool-lag-min-time", {"r1": 0.8}, analytic.one_pool_lag), analytic.one_pool_lag_system),
    *(Slope(Case("two-pool-min-time", {"r11": r}, analytic.two_pools), analytic.two_pool_system) for r in (1.5, 2, 5)),
    Slope(Case("two-pool-lag-min-time", {"r": 10}, analytic.two_pools_lag), analytic.two_pool_lag_system),
]
CASES = [
    *(Case("sensitivity-parameters", {"r1": r1}, analytic.one_pool) for r1 in (1, 0.9, 0.7, 0.5, 0.3)),
    *(Case("sensitivity-model-order", {"r11": r11}, analytic.equal_heat) for r11 in (1.2, 1.5, 2, 5, 10)),
]
ORDERS = [
    Case("one-pool-min-time", {}, analytic.one_pool, {"final time": 0.8353}),
    Case("one-pool-lag-min-time", {}, analytic.one_pool_lag, {"final time": 1.077}),
    Case("two-pool-min-time", {}, analytic.two_pools, {"final time": 1.078}),
    Case(
        "two-pool-lag-min-time",
        {},
        analytic.two_pools_lag,
        {"final time": 1.096},
        "Erratum: the lag adds 0.068 to the time, not 0.018.",
    ),
]
PRICED_FLOORS = [replace(case, id="sensitivity-floor", published={}) for case in FLOORS]


def floor_effect(floored: pt.Solution, free: pt.Solution) -> dict[str, float]:
    """The largest change that the floor makes to each state, while the free run lasts."""
    times = np.r_[np.linspace(0, free.final_time, 1001), free.switch_times("theta")]
    return {f"largest change of {name}": abs(floored[name](times) - free[name](times)).max() for name in ("x11", "x12")}


def study(comparison: Comparison, out: Path) -> None:
    """The cabin's least time against its parameters, the order of its model, and its floor."""
    for case in CASES:
        comparison.solve(case)
    orders = {case.id: comparison.solve(case) for case in ORDERS}
    for slope in SLOPES:
        solution, name = slope.case.solve(), f"dT/d{slope.parameter}"
        computed = {
            f"{name} from the optimality system": pt.sensitivity(solution, slope.parameter).final_time,
            f"{name} from the adjoints": slope.from_adjoints(solution),
            f"{name} by solving again": slope.from_resolving(solution),
        }
        comparison.add(slope.case, solution.status, computed, dict.fromkeys(computed, slope.exact()))
    floors = {"no floor": orders["two-pool-min-time"]}
    for case in PRICED_FLOORS:
        solution = case.solve()
        prices = {"dT/dm": pt.sensitivity(solution, "m").final_time, "multiplier": solution.multiplier("floor").total}
        computed = dict(prices)
        if case.parameters["r11"] == 2:
            floors[case.setting] = solution
            computed |= floor_effect(solution, floors["no floor"])
        comparison.add(case, solution.status, computed, dict.fromkeys(prices, analytic.floor_price(**case.parameters)))
    pt.sensitivity(orders["two-pool-lag-min-time"]).plot(out / "sensitivity-tornado.png")
    shares = {"r1": np.linspace(0.3, 1, 15)}
    pt.sweep(pt.catalog.problem("sensitivity-parameters"), shares).plot(out / "sensitivity-parameters.png")
    grid = {"m": np.linspace(-0.9, -0.1, 9), "r11": np.linspace(1.3, 3, 9)}
    pt.sweep(pt.catalog.problem("sensitivity-floor"), grid).plot(out / "sensitivity-floor-map.png")
    overlay(orders, ["theta"], "Four models of one cabin", out / "sensitivity-model-order.png")
    overlay(floors, ["x11", "x12", "theta"], "The effect of the floor", out / "sensitivity-floor.png")


if __name__ == "__main__":
    main(study, "cabin_sensitivity")
