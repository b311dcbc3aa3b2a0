"""Plants under a load, for the design of feedforward and feedback. To simulate one gives a step in its load."""

from __future__ import annotations

from typing import Any

import numpy as np

from pontryagin.models.catalog.entry import Family, Run
from pontryagin.models.expressions.functions import sin
from pontryagin.models.statement.problem import Problem

family = Family("West (1969), Optimal feedforward-feedback control")
_WEIGHTS = "The source gives no weights; they are chosen"


def _step(load: str, control: str) -> Run:
    return lambda p: {"controls": {load: 1, control: 0}}


_TANK, _OIL = _step("d", "m"), _step("oil", "coolant")


def _lag(p: Problem, name: str, gains: tuple[float, float, float], delays: tuple[Any, Any] = (0, 0)) -> None:
    p.final_time = 10 / gains[0]
    x, m, d = p.state(name, initial=0), p.control("m", history=0), p.control("d", history=0)
    beta, KM, KD = (p.parameter(*pair) for pair in zip(("beta", "KM", "KD"), gains, strict=True))
    p.rate(x, -beta * x + KM * p.delayed(m, delays[0]) + KD * p.delayed(d, delays[1]))


@family.entry(
    "tank-model-error",
    "A stirred tank under gains that were made for other constants",
    note=f"{_WEIGHTS}, as is the error.",
    simulation=_TANK,
)
@family.entry(
    "tank-noise",
    "A stirred tank with a noisy measurement",
    note="The spectrum of the noise is chosen.",
    simulation=_TANK,
)
@family.entry("tank-integral", "A stirred tank under PI and feedforward control", note=f"{_WEIGHTS}.", simulation=_TANK)
@family.entry(
    "tank-basic",
    "A stirred tank under a random load",
    note=f"{_WEIGHTS}, as are the load's rates other than 1.5.",
    simulation=_TANK,
)
def _tank(p: Problem) -> None:
    _lag(p, "x", (2, 1, 1))


@family.entry(
    "tank-process-delay",
    "A stirred tank whose control and load are both delayed",
    note=f"{_WEIGHTS}, as are the delays.",
    simulation=_TANK,
)
def _tank_process_delay(p: Problem) -> None:
    _lag(p, "x", (2, 1, 1), (p.parameter("tau", 0.5),) * 2)


@family.entry(
    "tank-control-delay",
    "A stirred tank whose control comes later than its load",
    note=f"{_WEIGHTS}, as are the delays.",
    simulation=_TANK,
)
def _tank_control_delay(p: Problem) -> None:
    _lag(p, "x", (2, 1, 1), (p.parameter("tau", 0.5), 0))


def _exchanger(p: Problem, names: tuple[str, str], coolant: Any, oil: Any, start: float) -> Any:
    """The first state is the wall's temperature. Time is in minutes, and signals are in volts."""
    p.final_time = 4
    wall, second = p.state(names[0], initial=start), p.state(names[1], initial=0)
    p.rate(wall, -2.82 * wall + second - 0.418 * coolant)
    p.rate(second, -3.5257 * wall - 1.15368 * coolant + 1.87 * oil)
    return wall


_RIG = f"{_WEIGHTS}, as is the load's variance."


@family.entry(
    "exchanger-physical-weight",
    "The experimental exchanger with the valve's own movement weighted",
    note="The whole case is chosen.",
    simulation=_OIL,
)
@family.entry(
    "exchanger-coolant-load",
    "The experimental exchanger, disturbed by its coolant",
    note=_RIG,
    simulation=_step("coolant", "oil"),
)
@family.entry("exchanger-oil-load", "The experimental exchanger, disturbed by its oil", note=_RIG, simulation=_OIL)
def _rig(p: Problem) -> None:
    _exchanger(p, ("y", "x2"), p.control("coolant"), p.control("oil"), 0)


@family.entry(
    "exchanger-finite-horizon",
    "The experimental exchanger against a known wave in its load",
    note="The load, the weights, the start and the horizon are chosen. The default limit is never reached.",
)
def _finite_horizon(p: Problem) -> None:
    limit = p.parameter("limit", 10)
    m = p.control("m", bounds=(-limit, limit))
    wall = _exchanger(p, ("x1", "x2"), m, 1 + sin(2 * p.t), 0.5)
    p.minimize(p.integral(100 * wall**2 + m**2) / 2)


@family.entry(
    "third-order",
    "A third-order model of the exchanger, with zeros",
    note=f"{_WEIGHTS}, as are the load's rate and variance.",
    simulation=_TANK,
)
def _third_order(p: Problem) -> None:
    p.final_time = 60
    m, d = p.control("m"), p.control("d")
    y, x2, x3 = (p.state(name, initial=0) for name in ("y", "x2", "x3"))
    _, first, second, third = np.poly([-0.117, -0.45, -0.583])
    p.rate(y, x2 - first * y)
    p.rate(x2, x3 - second * y + 0.156 * m - 0.207 * d)
    p.rate(x3, -third * y + 0.156 * 0.329 * m - 0.207 * 0.569 * d)


@family.entry(
    "third-order-reduced",
    "One lag and a delay in place of the third-order model",
    note=f"{_WEIGHTS}, as are the load's rate and variance. Both delays are 1, as the source's controller assumes.",
    simulation=_TANK,
)
def _third_order_reduced(p: Problem) -> None:
    _lag(p, "y", (0.117, 0.195, -0.449), (p.parameter("tau", 1),) * 2)


@family.entry(
    "exchanger-first-principles",
    "The exchanger's heat balances, with the two flows as inputs",
    note="The inlet and starting temperatures are chosen; no pole or zero depends on them.",
    simulation=lambda p: {"controls": {"oil": 165, "coolant": 44}},
)
def _first_principles(p: Problem) -> None:
    p.final_time = 60
    fluid, wall, outlet = (p.state(name, initial=60) for name in ("fluid", "wall", "outlet"))
    # Heat flows are in BTU an hour, and the unit of time is ten seconds. The coolant is at the mean of its ends.
    inner, outer = 27 * 0.322 * (fluid - wall), 87 * 0.444 * (wall - (60 + outlet) / 2)
    p.rate(fluid, (0.405 * p.control("oil") * (200 - fluid) - inner) / (360 * 53 * 0.017 * 0.405))
    p.rate(wall, (inner - outer) / (360 * 640.5 * 0.0153 * 0.037))
    p.rate(outlet, 2 * (0.54 * p.control("coolant") * (60 - outlet) + outer) / (360 * 77.3 * 0.0102 * 0.54))
