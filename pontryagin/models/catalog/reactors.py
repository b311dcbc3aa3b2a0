"""Tubular reactors and packed beds."""

from __future__ import annotations

from typing import Any

from pontryagin.models.catalog.entry import Family
from pontryagin.models.expressions.functions import exp, maximum, where
from pontryagin.models.statement.problem import Problem

family = Family("Ray (1981), Advanced Process Control, chapter 4")
_HAHN = "Hahn, Fan and Hwang (1970)"
_HEAT = "Q is -0.2: the printed -200 is in degrees Rankine. The target is this model's own steady state."


def _jacketed(p: Problem, **control: Any) -> tuple[Any, Any]:
    """Returns the squared distance from the steady state, and the temperature in thousands of degrees Rankine."""
    p.final_time = 1
    x = p.space("x", 0, 1)
    beta, residence, heat, cooling = (
        p.parameter(*pair) for pair in (("beta", 5), ("tr", 0.05), ("Q", -0.2), ("K", 30))
    )
    u1, u2 = p.state("u1", over=x, initial=0.9), p.state("u2", over=x, initial=0.6)
    th = p.control("th", bounds=(0.53, 0.67), **control)
    reaction = residence * (2.51e5 * exp(-5.03 / u2) * u1 - 1.995e7 * exp(-10.06 / u2) * (1 - u1))
    for u, feed, source in ((u1, 0.9, -reaction), (u2, 0.6, -heat * reaction - cooling * residence * (u2 - th))):
        p.rate(u, p.diff(u, x, 2) / beta - p.diff(u, x) + source)
        p.boundary(u, 0, p.diff(u, x) == beta * (u - feed))
        p.boundary(u, 1, p.diff(u, x) == 0)
    return sum((u - p.steady(u, {"th": 0.6})) ** 2 for u in (u1, u2)), u2


@family.entry("reactor-startup", "Start up a jacketed tubular reactor: bang, bang, singular", source=_HAHN, note=_HEAT)
def _startup(p: Problem) -> None:
    p.minimize(p.integral(p.integral(_jacketed(p)[0], p["x"])))


@family.entry("reactor-startup-tmax", "The start-up under a temperature limit: five arcs", source=_HAHN, note=_HEAT)
def _startup_with_limit(p: Problem) -> None:
    _startup(p)
    p.constrain(p["u2"] <= p.parameter("limit", 0.7), name="hot")


@family.entry("reactor-startup-penalty", "The start-up with a penalty above the limit", source=_HAHN, note=_HEAT)
def _startup_with_penalty(p: Problem) -> None:
    distance, u2 = _jacketed(p)
    p.minimize(p.integral(p.integral(distance + p.parameter("sigma", 100) * maximum(u2 - 0.7, 0) ** 2, p["x"])))


@family.entry("reactor-direct-search", "The start-up with the wall held on 50 steps", source=_HAHN, note=_HEAT)
def _startup_in_steps(p: Problem) -> None:
    p.minimize(p.integral(p.integral(_jacketed(p, hold=50)[0], p["x"])))


@family.entry("reactor-greedy", "The start-up's best wall temperature for one step ahead", source=_HAHN, note=_HEAT)
def _one_step_ahead(p: Problem) -> None:
    p.minimize(p.final(p.integral(_jacketed(p, hold=1)[0], p["x"])))
    p.final_time = 0.02


@family.entry("catalyst-decay", "Set the inlet temperatures of three beds whose catalyst decays")
def _catalyst_decay(p: Problem) -> None:
    p.final_time = 1
    z = p.space("z", 0, 1)
    conversion, activity = p.algebraic("x1", over=z), p.state("x2", over=z, initial=1)
    rise = p.parameter("Jr", 0.005)
    beds = [
        p.control(f"u{k + 1}", bounds=(0.07, 0.08)) + rise * (conversion - p.at(conversion, z, k / 3)) for k in range(3)
    ]
    tau = where(z < 1 / 3, beds[0], where(z < 2 / 3, beds[1], beds[2]))
    reaction = 5.244e5 * exp(-1 / tau) * (1 - conversion) - 2.28e9 * exp(-1.666 / tau) * conversion
    p.constrain(activity * reaction == p.diff(conversion, z), name="conversion")
    p.boundary(conversion, 0, conversion == 0)
    p.rate(activity, -p.parameter("rho", 1300) * activity**2 * exp(-1 / (1.648 * tau)))
    p.maximize(p.integral(p.at(conversion, z, 1)))


@family.entry(
    "tubular-startup",
    "Start up a plug-flow reactor for the most intermediate product",
    note="The kinetics and the bounds are chosen: the usual data for this reaction in a batch.",
)
def _tubular_startup(p: Problem) -> None:
    p.final_time = 2
    z = p.space("z", 0, 1)
    c1, c2, T = p.state("c1", over=z, initial=1), p.state("c2", over=z, initial=0), p.control("T", bounds=(298, 398))
    first, second = 4000 * exp(-2500 / T) * c1**2, 6.2e5 * exp(-5000 / T) * c2
    p.rate(c1, -p.diff(c1, z) - first)
    p.rate(c2, -p.diff(c2, z) + first - second)
    p.boundary(c1, 0, c1 == 1)
    p.boundary(c2, 0, c2 == 0)
    p.maximize(p.integral(p.at(c2, z, 1)))


_CHOSEN = "The source gives the model only; all numbers and the cost are chosen."


@family.entry("dispersion-reactor", "Hold a reactor's temperature by its wall and its feed", note=_CHOSEN)
def _dispersion_reactor(p: Problem) -> None:
    p.final_time = 2
    z, peclet = p.space("z", 0, 1), p.parameter("Pe", 5)
    x, wall, feed = p.state("x", over=z, initial=0), p.control("u"), p.control("u0")
    reaction = p.parameter("B", 0.1) * exp(10 * x / (1 + x))
    p.rate(x, p.diff(x, z, 2) / peclet - p.diff(x, z) + reaction - 2 * (x - wall))
    p.boundary(x, 0, p.diff(x, z) == peclet * (x - feed))
    p.boundary(x, 1, p.diff(x, z) == 0)
    p.minimize(p.integral(p.integral((x - 0.1) ** 2, z) + 0.1 * (wall**2 + feed**2)))


@family.entry("packed-bed", "Hold a packed bed's temperature; its gas follows at once", note=_CHOSEN)
def _packed_bed(p: Problem) -> None:
    p.final_time = 1
    z = p.space("z", 0, 1)
    x, gas, wall = p.state("x", over=z, initial=0), p.algebraic("xg", over=z), p.control("u")
    p.constrain(4 * (x - gas) - (gas - wall) == p.diff(gas, z), name="gas")
    p.boundary(gas, 0, gas == 0)
    p.rate(x, p.diff(x, z, 2) + p.parameter("B", 0.2) * exp(10 * x / (1 + x)) - 5 * (x - gas) - 2 * (x - wall))
    for end in (0, 1):
        p.boundary(x, end, p.diff(x, z) == 0)
    p.minimize(p.integral(p.integral((x - 0.1) ** 2, z) + 0.1 * wall**2))
