"""Second-order systems brought to rest in least time by a bounded force."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from pontryagin.models.catalog.entry import Family
from pontryagin.models.statement.declarations import free
from pontryagin.models.statement.problem import Problem

family = Family("Kunikata and Sakawa (1969)")


def _to_rest(p: Problem, start: list[float], force: float, drift: Callable[[Any, Any], Any]) -> None:
    x0 = p.parameter("x0", start)
    x1 = p.state("x1", initial=x0[0], final=0)
    x2 = p.state("x2", initial=x0[1], final=0)
    p.rate(x1, x2)
    p.rate(x2, drift(x1, x2) + p.control("u", bounds=(-force, force)))
    p.minimize(p.final_time)


def _van_der_pol(x1: Any, x2: Any) -> Any:
    return -0.1 * (x1**2 - 1) * x2 - x1


@family.entry(
    "ks-min-time-lag",
    "Integrator with a lag to rest in least time",
    note="The paper prints x0 = (-2.95, -2.95), but its solution is that of (-2.95, 2.95).",
)
def lag(p: Problem) -> None:
    p.final_time = free(guess=2.0)
    a = (math.e - 1) ** 2
    _to_rest(p, [-a, a], 1, lambda x1, x2: -x2)


@family.entry("ks-min-time-vdp-a", "Van der Pol oscillator from (1.14, 1.35) to rest in least time")
def van_der_pol_a(p: Problem) -> None:
    p.final_time = free(guess=6.0)
    _to_rest(p, [1.14, 1.35], 0.5, _van_der_pol)


@family.entry("ks-min-time-vdp-b", "Van der Pol oscillator from (0, -2) to rest in least time")
def van_der_pol_b(p: Problem) -> None:
    p.final_time = free(guess=6.65)
    _to_rest(p, [0, -2], 0.5, _van_der_pol)


@family.entry(
    "oscillator",
    "Harmonic oscillator to rest in least time",
    source="Pontryagin et al. (1962)",
    note="The initial state is chosen.",
)
def oscillator(p: Problem) -> None:
    p.final_time = free(4, guess=6.0)
    _to_rest(p, [3, 1], 1, lambda x1, x2: -x1)
