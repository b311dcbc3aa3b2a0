"""Slabs and rods: diffusion under boundary, distributed, point and zone controls."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pontryagin.models.catalog.entry import Family
from pontryagin.models.expressions.functions import cos, sin, where
from pontryagin.models.statement.problem import Problem

family = Family("Ray (1981), Advanced Process Control, chapter 4")
_SLAB = "The source gives no numbers; all are chosen. The control is the gradient at the face, so v < 0 heats."


def _slab(p: Problem, slope: float, weight: float, bounds: Any) -> None:
    p.final_time = 1
    z = p.space("z", 0, 1)
    T, v = p.state("T", over=z, initial=0), p.control("v", bounds=bounds)
    conductivity = 1 + p.parameter("slope", slope) * T if slope else 1
    p.rate(T, p.diff(conductivity * p.diff(T, z), z))
    p.boundary(T, 0, p.diff(T, z) == v)
    p.boundary(T, 1, p.diff(T, z) == 0)
    p.minimize(p.integral(p.integral((T - 1) ** 2, z) + (p.parameter("r", weight) if weight else 0) * v**2))


@family.entry("slab-lq", "Heat a slab through one face, at a quadratic cost", note=_SLAB)
def _slab_lq(p: Problem) -> None:
    _slab(p, 0, 0.1, None)


@family.entry("slab-bounded", "Heat a slab with a bounded flux: full power, then a singular arc", note=_SLAB)
def _slab_bounded(p: Problem) -> None:
    _slab(p, 0, 0, (-2, 0))


@family.entry("slab-nonlinear", "Heat a slab whose conductivity rises with temperature", note=_SLAB)
def _slab_nonlinear(p: Problem) -> None:
    _slab(p, 0.5, 0.1, (-2, 0))


@family.entry(
    "slab-heating",
    "Bring a slab to a uniform temperature through a lagging furnace, with an L1 cost",
    source="Huang, Fan and Hwang (1969), Report 17, after Sakawa (1964)",
    note="The source gives no numbers; all are chosen.",
)
def _slab_heating(p: Problem) -> None:
    p.final_time = 0.2
    x = p.space("x", 0, 1)
    q, v, u = p.state("q", over=x, initial=0), p.state("v", initial=0), p.control("u", bounds=(0, 1))
    p.rate(q, p.diff(q, x, 2))
    p.rate(v, (u - v) / p.parameter("gamma", 0.04))
    p.boundary(q, 0, p.diff(q, x) == p.parameter("alpha", 10) * (q - v))
    p.boundary(q, 1, p.diff(q, x) == 0)
    p.minimize(p.integral(abs(p.final(q) - p.parameter("target", 0.2)), x))


def _mode(n: int, z: Any) -> Any:
    return np.sqrt(2) * cos(n * np.pi * z)


def _insulated_rod(p: Problem, final_time: float, initial: Callable[[Any], Any]) -> tuple[Any, Any]:
    p.final_time = final_time
    z = p.space("z", 0, 1)
    x = p.state("x", over=z, initial=initial(z))
    for end in (0, 1):
        p.boundary(x, end, p.diff(x, z) == 0)
    return z, x


@family.entry(
    "rod-lq", "Even out a rod's temperature with a distributed heater", note="The final weight, 0, is chosen."
)
def _rod_lq(p: Problem) -> None:
    z, x = _insulated_rod(p, 4, lambda z: _mode(1, z))
    u = p.control("u", over=z)
    p.rate(x, p.diff(x, z, 2) + u)
    running = p.integral(p.integral(x**2 + p.parameter("E", 0.25) * u**2, z))
    p.minimize((running + p.parameter("Sf", 0) * p.integral(p.final(x) ** 2, z)) / 2)


def _heated_rod(p: Problem, shapes: Callable[[Any], list[Any]]) -> None:
    z, x = _insulated_rod(p, 1, lambda z: 1 + _mode(1, z) + _mode(2, z))
    heaters = [(shape, p.control(f"u{k}")) for k, shape in enumerate(shapes(z), 1)]
    p.rate(x, p.diff(x, z, 2) + sum(shape * u for shape, u in heaters))
    effort = p.parameter("E", 0.01) * sum(p.integral(shape, z) * u**2 for shape, u in heaters)
    p.minimize(p.integral(p.integral(x**2, z) + effort) / 2)


_HEATERS = "The weights, the horizon and the initial profile are chosen"


@family.entry("rod-actuators-lq", "Control a rod with two point heaters", note=f"{_HEATERS}.")
def _rod_points(p: Problem) -> None:
    _heated_rod(p, lambda z: [p.delta(z, p.parameter(name, place)) for name, place in (("z1", 0.25), ("z2", 0.75))])


@family.entry("rod-zones-lq", "Control a rod with two zone heaters", note=f"{_HEATERS}, and so are the zones.")
def _rod_zones(p: Problem) -> None:
    edge = p.parameter("edge", 0.3)
    _heated_rod(p, lambda z: [where(z < edge, 1, 0), where(z < edge, 0, 1)])


@family.entry("rod-dirichlet-lq", "Control a rod by the temperature of one end", note="The final weight, 0, is chosen.")
def _rod_dirichlet(p: Problem) -> None:
    p.final_time = 10
    z = p.space("z", 0, 1)
    x, u = p.state("x", over=z, initial=np.sqrt(2) * sin(np.pi * z)), p.control("u")
    p.rate(x, p.diff(x, z, 2) - 3 * x)
    p.boundary(x, 0, x == u)
    p.boundary(x, 1, x == 0)
    p.minimize(p.integral(p.integral(x**2, z) + p.parameter("E", 0.25) * u**2) / 2)


@family.entry("rod-galerkin", "Even out a rod with a quasilinear equation", note="All numbers and the cost are chosen.")
def _rod_galerkin(p: Problem) -> None:
    z, x = _insulated_rod(p, 1, lambda z: 1 + 0.5 * _mode(1, z))
    u = p.control("u", over=z)
    p.rate(x, (1 + p.parameter("beta", 0.5) * x) * p.diff(x, z, 2) + u)
    p.minimize(p.integral(p.integral((x - 1) ** 2 + 0.25 * u**2, z)) / 2)
