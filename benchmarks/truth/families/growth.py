"""States that grow or decay by a factor of up to 1e9."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.truth.curves import area
from benchmarks.truth.draft import Draft

_FACTORS = (1e3, 1e9)


def _exponent(draft: Draft) -> float:
    factor = draft.log_uniform(*_FACTORS)
    draft.has_detail(1 / factor)
    return np.log(factor)


def population(draft: Draft) -> None:
    """The control is the rate of growth or decay, near a seasonal one. The problem is convex in the logarithm."""
    p, end, side = draft.problem, draft.horizon, draft.sign()
    rate, season, start = side * _exponent(draft) / end, draft.wave(draft.uniform(0, 1)), draft.pick((1, 1e3))

    def path(t: Any) -> Any:
        return start * np.exp(rate * t + season(t) - season(0))

    ends = draft.pick(("initial", "both"))
    x, u = draft.state("population", path, ends), draft.control("fertility")
    p.rate(x, u * x)
    if ends == "initial":
        p.constrain(p.final(x) >= path(end) if side > 0 else p.final(x) <= path(end))
    draft.add_cost(p.integral((u - season.slope(p.t)) ** 2), rate**2 * end)


def reinvestment(draft: Draft) -> None:
    """All output is invested, and then all is paid out. With the investment as the control it is a linear program."""
    p, end = draft.problem, draft.horizon
    rate = (_exponent(draft) + 1) / end
    switch = end - 1 / rate
    x = draft.state("capital", lambda t: np.exp(rate * np.minimum(t, switch)))
    share = draft.control("share", bounds=(0, 1))
    p.rate(x, rate * share * x)
    draft.answer.marks.append(switch)
    draft.add_cost(p.integral((share - 1) * x), -np.exp(rate * switch) / rate)


def unstable_plant(draft: Draft) -> None:
    """A growing state is priced at the end, so that its adjoint falls by the same factor. The problem is convex."""
    p, end, worth = draft.problem, draft.horizon, draft.uniform(0.5, 2)
    rate = _exponent(draft) / end

    def path(t: Any) -> Any:
        return np.exp(rate * t) + worth * np.sinh(rate * t)

    x, u = draft.state("stock", path, adjoint=lambda t: -worth * np.exp(-rate * t)), draft.control("seeding")
    p.rate(x, rate * (x + u))
    draft.add_cost(p.integral(rate * u**2 / 2), -(worth**2) * np.expm1(-2 * rate * end) / 4)
    draft.add_price(x, -worth * np.exp(-rate * end))


def fading_signal(draft: Draft) -> None:
    """A decaying state counts by its ratio to the free decay, so that its tail matters. The problem is convex."""
    p, end, pull = draft.problem, draft.horizon, draft.uniform(0.5, 2) / draft.horizon
    rate = _exponent(draft) / end

    def ratio(t: Any) -> Any:
        return np.cosh(pull * (end - t))

    x, u = draft.state("signal", lambda t: np.exp(-rate * t) * ratio(t)), draft.control("damping")
    p.rate(x, np.exp(-rate * p.t) * u - rate * x)
    least = area(lambda t: pull**2 * (2 * ratio(t) ** 2 - 1), end)
    draft.add_cost(p.integral(u**2 + (pull * np.exp(rate * p.t) * x) ** 2), least)


def race(draft: Draft) -> None:
    """Time and effort to grow or decay by the factor, at a bounded rate. In the logarithm it is an even road."""
    p, side, exponent, most = draft.problem, draft.sign(), _exponent(draft), draft.uniform(0.5, 2)
    rate = min(most, 1.0)
    draft.ends_freely(exponent / rate)
    x, u = draft.state("amount", lambda t: np.exp(side * rate * t), "both"), draft.control("dose", bounds=(0, most))
    p.rate(x, side * u * x)
    draft.add_cost(p.integral(1 + u**2), (1 + rate**2) * exponent / rate)


FIXED_TIME = (population, reinvestment, unstable_plant, fading_signal)
FAMILIES = (*FIXED_TIME, race)
