"""Starting up a binary distillation column of nine stages.

`x` holds the light component's mole fractions from the reboiler, x[0], to the condenser, x[8]. `u1` is the share of
the feed that leaves at the bottom, `u2` sets the reflux between its limits, and `u3` is the feed rate.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from pontryagin.models.catalog.entry import Family
from pontryagin.models.expressions.functions import log, tanh, where
from pontryagin.models.statement.declarations import free
from pontryagin.models.statement.problem import Problem

family = Family("Pollard and Sargent (1969)")

FEED = 0.55
HOLDUPS = np.array([625, *[64] * 7, 320])
FRACTION = (0.001, 0.999)  # keeps the logarithm in the price defined
CONTROLS = ("u1", "u2", "u3")

# The optima of column-startup-steady and its bottom variant: u1 and the profile, with u2 = u3 = 1.
STEADY_SPLIT = {"top": 0.4533628, "bottom": 0.4366472}
STEADY_PROFILE = {
    "top": np.array([6356312, 13959595, 25825296, 39817856, 51763093, 64084790, 76934077, 87754579, 95343464]) / 1e8,
    "bottom": np.array([4653333, 10538779, 20583690, 34058348, 47297575, 58839545, 72206925, 84629113, 94023025]) / 1e8,
}

_EXPONENT = "The price falls off with exponent 100, which gives the paper's results; it prints 200."


def _balances(x: Any, u1: Any, u2: Any, u3: Any) -> Any:
    """The rate at which each stage gains the light component."""
    feed = 20 * u3
    bottoms = u1 * feed
    reflux = 5 + u2 * ((40 + bottoms) / 1.25 - feed - 5)
    vapour = reflux + feed - bottoms
    y = x / (0.65 * x + 0.35)
    rising = [vapour * y[stage] - (reflux + feed * (stage < 4)) * x[stage + 1] for stage in range(8)]
    gains = -np.diff([-bottoms * x[0], *rising, (feed - bottoms) * x[8]])
    gains[4] += FEED * feed
    return gains


def _revenue(product: str, x: Any, u1: Any, u3: Any) -> Any:
    purity, share = (x[8], 1 - u1) if product == "top" else (1 - x[0], u1)
    # 1/(1 + (impurity/0.05)^100), in a form that does not overflow.
    price = (1 - tanh(50 * log((1 - purity) / 0.05))) / 2
    return 20 * u3 * share * purity * price


def _steady(p: Problem, product: str) -> None:
    p.final_time = 1
    # The price is flat off specification, so the search starts from a rounded profile that sells.
    x = p.variable("x", size=9, bounds=FRACTION, guess=STEADY_PROFILE[product].round(2))
    u1, u2, u3 = (p.variable(name, bounds=(0, 1), guess=u) for name, u in zip(CONTROLS, (0.45, 1, 1), strict=True))
    p.constrain([gain == 0 for gain in _balances(x, u1, u2, u3)], name="balance")
    earned = p.state("earned", initial=0)
    p.rate(earned, _revenue(product, x, u1, u3))
    p.maximize(p.final(earned))


def _column(p: Problem) -> Any:
    x = p.state("x", size=9, initial=FEED, bounds=FRACTION)
    p.rate(x, _balances(x, *(p.control(name, bounds=(0, 1)) for name in CONTROLS)) / HOLDUPS)
    return x


def _least_time(p: Problem) -> Any:
    """State the start-up in least time, and return its final profile."""
    p.final_time = free(guess=60)
    p.minimize(p.final_time)
    return p.final(_column(p))


def _error(profile: Any) -> Any:
    return (np.array([1, *[0.1] * 7, 1]) * (profile - STEADY_PROFILE["top"]) ** 2).sum()


def _profit(p: Problem, product: str) -> Any:
    """State the profit of a campaign, and return how far its final profile is above the steady one."""
    p.final_time = 135
    x = _column(p)
    p.minimize(-p.integral(_revenue(product, x, p["u1"], p["u3"])))
    return p.final(x) - STEADY_PROFILE[product]


def _purify_then_draw(product: str, p: Problem) -> dict[str, Any]:
    """Total reflux for the top product, or a top draw for the bottom one, and then the steady controls."""
    until, feed = (48, 0) if product == "top" else (69, 1)
    early = p.t < until
    return {"controls": {"u1": where(early, 0, STEADY_SPLIT[product]), "u2": 1.0, "u3": where(early, feed, 1)}}


_TOP_START, _BOTTOM_START = partial(_purify_then_draw, "top"), partial(_purify_then_draw, "bottom")


@family.entry("column-startup-steady", "The steady state that earns most from the top product", note=_EXPONENT)
def steady_top(p: Problem) -> None:
    _steady(p, "top")


@family.entry("column-startup-steady-bottom", "The steady state that earns most from the bottoms", note=_EXPONENT)
def steady_bottom(p: Problem) -> None:
    _steady(p, "bottom")


@family.entry("column-startup-time", "Least time to bring both ends of the column to their steady purity")
def both_ends(p: Problem) -> None:
    end, steady = _least_time(p), STEADY_PROFILE["top"]
    p.constrain(end[0] <= steady[0], name="bottom")
    p.constrain(end[8] >= p.parameter("x9", steady[8]), name="top")


@family.entry("column-startup-time-top", "Least time to a top product of 95% purity")
def top_end(p: Problem) -> None:
    p.constrain(_least_time(p)[8] >= p.parameter("x9", 0.95), name="top")


@family.entry("column-startup-time-bottom", "Least time to bring the reboiler to its steady purity")
def bottom_end(p: Problem) -> None:
    p.constrain(_least_time(p)[0] <= STEADY_PROFILE["top"][0], name="bottom")


@family.entry(
    "column-startup-time-profile",
    "Least time to bring the whole profile close to the steady one",
    note="The allowed error of 1e-6 is chosen; the paper asks for none.",
)
def whole_profile(p: Problem) -> None:
    p.constrain(_error(_least_time(p)) <= 1e-6, name="profile")


@family.entry("column-startup-error", "The closest approach to the steady profile in a given time")
def least_error(p: Problem) -> None:
    p.final_time = p.parameter("t1", 60)
    p.minimize(_error(p.final(_column(p))))


@family.entry(
    "column-startup-profit",
    "Most top product from a campaign that ends no leaner than the steady state",
    note=_EXPONENT,
    start=_TOP_START,
)
def profit_top(p: Problem) -> None:
    p.constrain(_profit(p, "top") >= 0, name="held")


@family.entry("column-startup-profit-free", "Most top product, with a free end", note=_EXPONENT, start=_TOP_START)
def profit_top_free(p: Problem) -> None:
    _profit(p, "top")


@family.entry(
    "column-startup-profit-bottom",
    "Most bottom product from a campaign that ends no richer than the steady state",
    note=_EXPONENT,
    start=_BOTTOM_START,
)
def profit_bottom(p: Problem) -> None:
    p.constrain(_profit(p, "bottom") <= 0, name="held")


@family.entry(
    "column-startup-profit-bottom-free", "Most bottom product, with a free end", note=_EXPONENT, start=_BOTTOM_START
)
def profit_bottom_free(p: Problem) -> None:
    _profit(p, "bottom")
