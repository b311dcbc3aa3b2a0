"""Cooling a cabin back to its set point after a heat impulse.

Time is in units of the room's 50 s time constant, and each temperature is its excess over the set point as a share
of the excess just after the impulse. `theta` runs from -1 (no cooling) to 1 (full load). The papers' cases 1 to 4
are `Trmax` = 30, 20, 10 and 5. `r1` is the recirculated share of the air, `r` the speed of the heat exchanger against
that of the room, and `r11` the room's volume over that of its first pool.
"""

from __future__ import annotations

from typing import Any

from pontryagin.models.catalog.entry import Family
from pontryagin.models.statement.declarations import free
from pontryagin.models.statement.problem import Problem

family = Family("Fan, Hwang and Hwang (1970)")

OUTSIDE = 10  # degrees C above the set point
K1 = 0.5  # the outside temperature over the room's initial one
K4 = -4  # and over the exchanger's
_INFERRED = "K11 = r11/2 and K12 = r12/2 are inferred from the published tables."


def _inlet(p: Problem, returned: Any, lag: bool) -> Any:
    """The temperature of the air that enters the room. It and that of the `returned` air are in units of OUTSIDE."""
    r1, load = p.parameter("r1", 0.8), p.parameter("Trmax", 30) / OUTSIDE
    cooled = returned - load * (p.control("theta", bounds=(-1, 1)) + 1) / 2
    if lag:
        x2 = p.state("x2", initial=1, final=1)
        p.rate(x2, p.parameter("r", 10) * (K4 * cooled - x2))
        cooled = x2 / K4
    return r1 * cooled + 1 - r1


def _one_pool(p: Problem, final: float | None = 0, lag: bool = False) -> Any:
    x1 = p.state("x1", initial=1, final=final)
    p.rate(x1, K1 * _inlet(p, x1 / K1, lag) - x1)
    return x1


def _two_pools(p: Problem, lag: bool = False, equal_heat: bool = False) -> Any:
    r11 = p.parameter("r11", 2)
    r12 = r11 / (r11 - 1)
    k11, k12 = (K1, K1) if equal_heat else (K1 * r11, K1 * r12)
    x11 = p.state("x11", initial=1, final=0)
    x12 = p.state("x12", initial=1, final=0)
    p.rate(x11, r11 * (k11 * _inlet(p, x12 / k12, lag) - x11))
    p.rate(x12, r12 * (k12 / k11 * x11 - x12))
    return x11


def _least_time(p: Problem) -> None:
    p.final_time = free(guess=1.0)
    p.minimize(p.final_time)


@family.entry(
    "impulse-simulation",
    "Cabin at full cooling, until it reaches the set point",
    note="The run is given up at t = 20.",
    simulation=lambda p: {"controls": {"theta": 1.0}, "stop_when": p["x1"] <= 0},
)
def full_cooling(p: Problem) -> None:
    p.final_time = 20
    _one_pool(p, final=None)


@family.entry("one-pool-min-time", "Well-mixed cabin to its set point in least time")
def one_pool(p: Problem) -> None:
    _one_pool(p)
    _least_time(p)


@family.entry("one-pool-lag-min-time", "Well-mixed cabin with a lagging heat exchanger, in least time")
def one_pool_lag(p: Problem) -> None:
    _one_pool(p, lag=True)
    _least_time(p)


@family.entry("two-pool-min-time", "Cabin as two pools in series, in least time", note=_INFERRED)
def two_pools(p: Problem) -> None:
    _two_pools(p)
    _least_time(p)


@family.entry("squared-terminal", "Least time with the end condition squared, for which no multiplier exists")
def squared_terminal(p: Problem) -> None:
    x1 = _one_pool(p, final=None)
    p.constrain(p.final(x1) ** 2 / 2 == 0, name="arrival")
    _least_time(p)


@family.entry("squared-terminal-penalty", "Least time plus a penalty on the final error", note="The weight is chosen.")
def terminal_penalty(p: Problem) -> None:
    p.final_time = free(guess=1.0)
    x1 = _one_pool(p, final=None)
    p.minimize(p.final_time + p.parameter("v", 100) / 2 * p.final(x1) ** 2)


@family.entry("two-pool-lag-min-time", "Two pools and a lagging heat exchanger, in least time", note=_INFERRED)
def two_pools_lag(p: Problem) -> None:
    _two_pools(p, lag=True)
    _least_time(p)


@family.entry("two-pool-floor", "Two pools in least time, with a floor under the first one", note=_INFERRED)
def floor(p: Problem) -> None:
    two_pools(p)
    p.constrain(p["x11"] >= p.parameter("m", -0.2), name="floor")


@family.entry(
    "floor-trial-policies",
    "Two pools kept above the floor by four constant loads: 1, u1, u2, -1",
    note="The switching rule is chosen: the first and third arcs end on the floor.",
)
def trial_policy(p: Problem) -> None:
    p.final_time = free(guess=2.0)
    x11, m = _two_pools(p), p.parameter("m", -0.2)
    first = p.phase("first", free(guess=0.5))
    second = p.phase("second", free(guess=1.0))
    third = p.phase("third", free(guess=1.5))
    last = p.phase("last")
    for phase, load in ((first, 1), (second, p.parameter("u1", -0.6)), (third, p.parameter("u2", 1)), (last, -1)):
        phase.constrain(p["theta"] == load)
    p.constrain(first.final(x11) == m, name="entry")
    p.constrain(third.final(x11) == m, name="exit")
    p.constrain(x11 >= m, name="floor")
    p.minimize(p.final_time)


family.entry("sensitivity-parameters", "The well-mixed cabin, for varying r1 and Trmax")(one_pool)


@family.entry(
    "sensitivity-model-order",
    "Two pools that start with as much heat as the well-mixed cabin, in least time",
    note="K11 = K12 = 0.5 is chosen; the papers' two pools start with less heat.",
)
def equal_heat(p: Problem) -> None:
    _two_pools(p, equal_heat=True)
    _least_time(p)


family.entry("sensitivity-floor", "The cabin with a floor, for varying m", note=_INFERRED)(floor)


@family.entry(
    "impulse-time-effort",
    "Well-mixed cabin to its set point, trading time against effort",
    source="Kansas State report (undated)",
    note="The model is that of Fan, Hwang and Hwang; the form of the cost and its weights are chosen.",
)
def time_and_effort(p: Problem) -> None:
    p.final_time = free(guess=1.0)
    _one_pool(p)
    p.minimize(p.integral(p.parameter("a", 1) + p.parameter("c", 1) * p["theta"] ** 2))
