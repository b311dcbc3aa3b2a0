"""Heat exchangers: plug flow with terminal costs, and feedforward laws under axial dispersion."""

from __future__ import annotations

from typing import Any

import numpy as np

from pontryagin.models.catalog.entry import Family
from pontryagin.models.expressions.functions import exp, sin, where
from pontryagin.models.statement.problem import Problem

family = Family("Huang, Fan and Hwang (1969), Report 15")
_HAHN = "Hahn, Fan and Hwang (1970), on feedforward-feedback control"


def _plug_flow(p: Problem, initial: Any = 0, hold: int | None = None) -> tuple[Any, Any]:
    """Returns the space and the final profile's error."""
    p.final_time = 0.5
    x, rate = p.space("x", 0, 1), p.parameter("K", 1)
    T, th = p.state("T", over=x, initial=initial), p.control("th", bounds=(0, p.parameter("thmax", 4)), hold=hold)
    p.rate(T, -p.diff(T, x) + rate * (th - T))
    p.boundary(T, 0, T == 0)
    return x, p.final(T) - p.parameter("thd", 0.5) * (1 - exp(-rate * x))


@family.entry("plug-flow-l2", "Bring a plug-flow exchanger to a profile, in the least squares")
def _plug_flow_l2(p: Problem) -> None:
    x, error = _plug_flow(p)
    p.minimize(p.integral(error**2, x))


@family.entry("plug-flow-l1", "Bring a plug-flow exchanger to a profile, in the least absolute error")
def _plug_flow_l1(p: Problem) -> None:
    x, error = _plug_flow(p)
    p.minimize(p.integral(abs(error), x))


@family.entry(
    "plug-flow-unbounded",
    "The least squares with no bound on the heat",
    note="The optimum is an impulse and then constant heat. The impulse is stated as a free initial temperature.",
)
def _plug_flow_unbounded(p: Problem) -> None:
    x, error = _plug_flow(p, p.variable("impulse", bounds=(0, None)), hold=1)
    p.minimize(p.integral(error**2, x))


@family.entry(
    "hx-wall-generation",
    "Bring a fluid and a heat-generating wall to their steady profiles, with a weighted L1 cost",
    source="Huang, Fan and Hwang (1969), Report 17",
    note="All numbers are chosen, and so is the wall's final value at the inlet, without which the cost is infinite.",
)
def _wall_generation(p: Problem) -> None:
    p.final_time = 1
    x = p.space("x", 0, 1)
    T, W, power = p.state("T", over=x, initial=0), p.state("W", over=x, initial=0), p.control("p", bounds=(0, 3))
    p.rate(T, -p.diff(T, x) + W - T)
    p.rate(W, (T - W + power) / p.parameter("Mr", 0.5))
    p.boundary(T, 0, T == 0)
    p.constrain(p.final(p.at(W, x, 0)) == 1, name="inlet")
    p.minimize(p.integral((abs(p.final(T) - x) + abs(p.final(W) - 1 - x)) / x, x))


@family.entry(
    "exchanger-lq",
    "Flush a disturbance from a plug-flow exchanger, at a quadratic cost",
    source="Ray (1981), Advanced Process Control, chapter 4",
    note="All numbers are chosen. The sign of the heat transfer is that of the model, not of the printed example.",
)
def _exchanger_lq(p: Problem) -> None:
    p.final_time = 2
    z = p.space("z", 0, 1)
    x, u = p.state("x", over=z, initial=sin(np.pi * z)), p.control("u")
    p.rate(x, -p.diff(x, z) + u - x)
    p.boundary(x, 0, x == 0)
    p.minimize(p.integral(p.integral(x**2, z) + p.parameter("E", 0.05) * u**2) / 2)


_BETA, _A, _B, _C = 10, 3 / 3.69, 3 / 2.65, 3 / 1.05
_FEED, _STEAM = 530, 795  # degrees Rankine, at the operating point


def _passed(x: Any, speed: complex = 1) -> Any:
    """The share of the feed's distance from the steam temperature that is left at x, in the steady state."""
    roots = _BETA / 2 * (speed + np.array([1, -1]) * np.sqrt(speed**2 + 4 * _A * _C / (_B + _C) / _BETA))
    factors = np.linalg.solve([speed - roots / _BETA, roots * np.exp(roots)], [speed, 0])
    return sum(factor * exp(root * x) for factor, root in zip(factors, roots, strict=True))


def _steam_heated(p: Problem, feed: float, velocity: float) -> float:
    """Deviations after a step in the feed or the velocity. Returns the steam that offsets it at the steady exit."""
    p.final_time = 3
    x = p.space("x", 0, 1)
    fluid, wall = p.state("u1", over=x, initial=0), p.state("u2", over=x, initial=0)
    operating = _STEAM + (_FEED - _STEAM) * _passed(x)
    convection = p.diff(fluid, x) + velocity * p.diff(operating, x)
    p.rate(fluid, p.diff(fluid, x, 2) / _BETA - convection + _A * (wall - fluid))
    p.boundary(fluid, 0, p.diff(fluid, x) == _BETA * (fluid - feed + velocity * (operating - _FEED)))
    p.boundary(fluid, 1, p.diff(fluid, x) == 0)
    share = _passed(1, 1 + 1e-20j)  # a complex step gives the derivative by the velocity
    return -(feed * share.real + velocity * (_FEED - _STEAM) * share.imag / 1e-20) / (1 - share.real)


def _close(p: Problem, steam: Any, offset: float, weight: float) -> None:
    fluid, wall = p["u1"], p["u2"]
    p.rate(wall, _C * (steam - wall) + _B * (fluid - wall))
    p.minimize(p.integral(p.at(fluid, p["x"], 1) ** 2 + p.parameter("gamma", weight) * (steam - offset) ** 2))


def _lead_lag(p: Problem, feed: float, velocity: float, delay: float, weight: float) -> None:
    offset = _steam_heated(p, feed, velocity)
    lead, lag = p.variable("ta", bounds=(0, None), guess=0.3), p.variable("tb", bounds=(1e-3, None), guess=0.2)
    since = p.t - p.parameter("td", delay)
    _close(p, where(since >= 0, offset * (1 + (lead - lag) / lag * exp(-since / lag)), 0), offset, weight)


@family.entry(
    "hx-feedforward-feed",
    "Tune a delayed lead-lag law against a step in an exchanger's feed",
    source=_HAHN,
    note="The delay is held and the time constants are kept positive; without that there is no optimum.",
)
def _feedforward_feed(p: Problem) -> None:
    _lead_lag(p, 1, 0, 0.3, 0)


@family.entry(
    "hx-feedforward-velocity",
    "Tune a lead-lag law against a step in an exchanger's flow",
    source=_HAHN,
    note="Temperatures are in degrees Rankine, as the published costs require.",
)
def _feedforward_velocity(p: Problem) -> None:
    _lead_lag(p, 0, 0.1, 0, 0.01)


@family.entry(
    "hx-sensor-location",
    "Place the sensor of a proportional loop along an exchanger",
    source=_HAHN,
    note="The weight gamma is chosen; the source gives none, and no results.",
)
def _sensor_location(p: Problem) -> None:
    offset = _steam_heated(p, 1, 0)
    place = p.variable("xm", bounds=(0, 0.95), guess=0.4)
    _close(p, offset / (offset + (1 - offset) * _passed(place)) * p.at(p["u1"], p["x"], place), offset, 0.01)
