"""Plants with delays: three optimal control problems, and three loops to simulate."""

from __future__ import annotations

from typing import Any

from pontryagin.models.catalog.entry import Family
from pontryagin.models.expressions.functions import exp
from pontryagin.models.statement.problem import Problem

family = Family("Ray (1981)")
_RETARDED = "Göllmann, Kern and Maurer (2009)"


def _retarded(p: Problem, final_time: float) -> None:
    p.final_time = final_time
    x, u = p.state("x", initial=1, history=1), p.control("u", history=0)
    p.rate(x, p.delayed(x, 1) * p.delayed(u, 2))
    p.minimize(p.integral(x**2 + u**2))


@family.entry("retarded", "A state and a control with different delays, under a mixed constraint", source=_RETARDED)
def retarded(p: Problem) -> None:
    _retarded(p, 6)
    p.constrain(p["x"] + p["u"] >= 0.3, name="mixed")


@family.entry("retarded-free", "The retarded system on half the horizon, with no constraint", source=_RETARDED)
def retarded_free(p: Problem) -> None:
    _retarded(p, 3)


@family.entry(
    "delay-cstr",
    "Settling a stirred reactor whose temperature measurement and catalyst feed are delayed",
    note="The final time is chosen.",
)
def delay_cstr(p: Problem) -> None:
    p.final_time = 0.4
    # Relative deviations of the reactant, the catalyst and the temperature.
    x1, x2 = p.state("x1", initial=0.49), p.state("x2", initial=0.0002)
    x3 = p.state("x3", initial=-0.02, history=-0.02)
    gain, feed = p.control("u1", bounds=(-500, 500)), p.control("u2", bounds=(0, 2), history=1)
    reaction = (1 + x1) * (1 + x2) * exp(25 * x3 / (1 + x3)) - 1
    cooling = gain * p.delayed(x3, p.parameter("a", 0.015)) * (x3 + 0.125)
    p.rate(x1, -x1 - reaction)
    p.rate(x2, 0.9 * p.delayed(feed, p.parameter("b", 0.02)) + 0.1 * feed - 1 - x2)
    p.rate(x3, -2 * x3 + 0.25 * reaction - cooling)
    p.minimize(p.integral(x1**2 + x2**2 + x3**2 + p.parameter("eta2", 1) * (feed - 1) ** 2))


@family.entry("delay-exchanger-lq", "Bringing a heat exchanger, modelled by two lags and a delay, to a new set point")
def delay_exchanger(p: Problem) -> None:
    p.final_time = 80
    x, slope, u = p.state("z1", initial=0), p.state("z2", initial=0), p.control("u", history=0)
    steam = u - p.parameter("K2", 0.5) * p.delayed(u, p.parameter("beta", 10))
    p.rate(x, slope)
    p.rate(slope, (steam - x - (40 + 15) * slope) / (40 * 15))
    p.minimize(p.integral(2 * p.t**2 * (x - 0.2) ** 2 + 20 * (u - 0.4) ** 2) / 2)


@family.entry(
    "mixing-tank",
    "Proportional control of a mixing tank through a long pipe, after a step in the set point",
    note="The final time is chosen.",
    simulation=lambda p: {"controls": {"u": p["K"] * (1 - p["y"])}},
)
def mixing_tank(p: Problem) -> None:
    p.final_time = 100
    y, u = p.state("y", initial=0), p.control("u", history=0)
    p.parameter("K", 3.52)  # the loop's gain
    p.rate(y, (p.delayed(u, 2) - y) / 10)


def _on_measurements(p: Problem) -> dict[str, Any]:
    measured = p.delayed(p["x1"], 3), p.delayed(p["x2"], 2)
    return {"controls": {f"u{i}": p[f"k{i}"] * (p[f"r{i}"] - value) for i, value in enumerate(measured, 1)}}


@family.entry(
    "recycle-reactors",
    "Two reactors with a delayed recycle, each under proportional control of a delayed measurement",
    note="The zero history and the final time are chosen.",
    simulation=_on_measurements,
)
def recycle_reactors(p: Problem) -> None:
    p.final_time = 200
    x1, x2 = (p.state(name, initial=0, history=0) for name in ("x1", "x2"))
    for name, value in {"k1": 3, "k2": 3.5, "r1": 0.5, "r2": 1}.items():  # the gains and the set points
        p.parameter(name, value)
    p.rate(x1, -2 * x1 + 0.5 * p.delayed(x2, 1) + 0.4 * p.control("u1") + 0.1 * p.parameter("d", 0))
    p.rate(x2, 0.5 * x1 - 2 * x2 + 0.5 * p.control("u2"))


# Gain, time constant and delay, by output and input.
_COLUMN = (((0.7, 9, 2),), ((2.0, 8, 5), (0.4, 6, 2)), ((2.3, 10, 6), (2.3, 8, 4), (2.1, 7, 2)))


@family.entry(
    "column-delays",
    "The step response of a distillation column with a delay in each of six transfer functions",
    note="The final time is chosen.",
    simulation=lambda p: {"controls": {"u": [1, 2, 3]}},
)
def column_delays(p: Problem) -> None:
    p.final_time = 60
    u = p.control("u", history=0, size=3)
    for i, row in enumerate(_COLUMN, 1):
        parts = [p.state(f"y{i}{j + 1}", initial=0) for j in range(i)]
        for j, (gain, lag, delay) in enumerate(row):
            p.rate(parts[j], (gain * p.delayed(u[j], delay) - parts[j]) / lag)
        p.constrain(p.algebraic(f"y{i}") == sum(parts), name=f"output {i}")
