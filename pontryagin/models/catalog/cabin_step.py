"""The cabin under a heat load `sigma` that is switched on at t = 0.

Temperatures are in units of the 24 degrees C set point, so the aim is x1 = 1. The cooling load is Kb theta + Kg.
"""

from __future__ import annotations

from typing import Any

from pontryagin.models.catalog.entry import Family
from pontryagin.models.statement.problem import Problem

family = Family("Kansas State report (undated)")

R1 = 0.8  # the recirculated share of the air
FRESH = (1 - R1) * 1.5  # what the outside air, at 36 degrees C, adds to the inlet temperature


def _inlet(p: Problem, returned: Any, theta: Any, lag: bool) -> Any:
    cooled = returned - p.parameter("Kb", 0.625) * theta - p.parameter("Kg", 0.625)
    if lag:
        x2 = p.state("x2", initial=(1 - FRESH) / R1)
        p.rate(x2, p.parameter("r", 10) * (cooled - x2))
        cooled = x2
    return R1 * cooled + FRESH


def _one_pool(p: Problem, theta: Any, lag: bool = False) -> Any:
    p.final_time = 2
    x1 = p.state("x1", initial=1)
    p.rate(x1, _inlet(p, x1, theta, lag) - x1 + p.parameter("sigma", 0.75))
    return x1


def _two_pools(p: Problem, lag: bool) -> None:
    p.final_time = 2
    r11, sigma = p.parameter("r11", 2), p.parameter("sigma", 0.75)
    x11 = p.state("x11", initial=1)
    x12 = p.state("x12", initial=1)
    p.rate(x11, r11 * (_inlet(p, x12, p.parameter("theta", 1), lag) - x11) + sigma)
    p.rate(x12, r11 / (r11 - 1) * (x11 - x12) + sigma)


def _no_controls(p: Problem) -> dict[str, Any]:
    """The constant load `theta` is a parameter of these runs."""
    return {"controls": {}}


@family.entry("step-steady-state", "The constant load that holds the cabin at its set point", note="sigma is chosen.")
def steady_state(p: Problem) -> None:
    theta = p.variable("theta", bounds=(-1, 1))
    p.constrain(p.final(_one_pool(p, theta)) == 1, name="held")
    # One load at most returns x1 to 1, so the objective only reports it.
    p.minimize(theta)


@family.entry(
    "step-one-pool-simulation",
    "Well-mixed cabin under a heat step and a constant load",
    note="sigma, theta and the horizon are chosen.",
    simulation=_no_controls,
)
def one_pool(p: Problem) -> None:
    _one_pool(p, p.parameter("theta", 1))


@family.entry(
    "step-lag-simulation",
    "Heat step with a lagging heat exchanger",
    note="r and the horizon are chosen; of the report's values only r = 100 is legible.",
    simulation=_no_controls,
)
def one_pool_lag(p: Problem) -> None:
    _one_pool(p, p.parameter("theta", 1), lag=True)


_TWO_POOLS_CHOSEN = "r11, sigma, theta and the horizon are chosen."


@family.entry(
    "step-two-pool-simulation",
    "Heat step on two pools with a lagging heat exchanger",
    note=f"r, {_TWO_POOLS_CHOSEN}",
    simulation=_no_controls,
)
def two_pools_lag(p: Problem) -> None:
    _two_pools(p, lag=True)


@family.entry(
    "step-two-pool-simulation-no-lag", "Heat step on two pools", note=_TWO_POOLS_CHOSEN, simulation=_no_controls
)
def two_pools(p: Problem) -> None:
    _two_pools(p, lag=False)


_QUADRATIC_CHOSEN = "The form of the cost, its weights, sigma, the horizon and the end condition are chosen."


@family.entry("step-quadratic", "Riding out a heat step with least error and effort", note=_QUADRATIC_CHOSEN)
def quadratic(p: Problem) -> None:
    theta = p.control("theta", bounds=(-1, 1))
    x1 = _one_pool(p, theta)
    p.minimize(p.integral(p.parameter("b", 10) * (x1 - 1) ** 2 + p.parameter("c", 1) * theta**2))


@family.entry("step-quadratic-return", "Least error and effort, ending at the set point", note=_QUADRATIC_CHOSEN)
def quadratic_return(p: Problem) -> None:
    quadratic(p)
    p.constrain(p.final(p["x1"]) == 1, name="return")
