"""Convex problems whose right answers strain the certificate: held controls under limits, and controls like a root."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.truth.curves import area
from benchmarks.truth.draft import Draft
from benchmarks.truth.families.plain import priced_lag


def _steps(draft: Draft) -> Any:
    return np.linspace(0, draft.horizon, draft.random.integers(4, 13))


def held_peak(draft: Draft) -> None:
    """Least peak of a held control whose effect changes sign: each step takes that peak, with its effect's sign."""
    p, steps, peak, reach = draft.problem, _steps(draft), draft.uniform(0.5, 2), draft.wave(1)
    levels = peak * np.sign(np.diff(reach(steps)))

    def path(t: Any) -> Any:
        return (reach(np.clip(np.asarray(t)[..., None], steps[:-1], steps[1:])) - reach(steps[:-1])) @ levels

    x, u = draft.state("charge", path, "both"), draft.control("current", hold=len(levels))
    p.rate(x, reach.slope(p.t) * u)
    draft.add_cost(p.peak(abs(u)), peak)


def move_limit(draft: Draft) -> None:
    """A held control climbs to its set point as fast as its moves may."""
    p, steps, set_point = draft.problem, _steps(draft), draft.sign() * draft.uniform(0.5, 2)
    count, period = len(steps) - 1, steps[1]
    most = abs(set_point) / (count * draft.uniform(0.4, 0.9))
    levels = np.sign(set_point) * np.minimum(most * np.arange(1, count + 1), abs(set_point))
    x = draft.state("delivered", lambda t: np.interp(t, steps, period * np.cumsum([0, *levels])))
    u = draft.control("valve", hold=count, history=0)
    p.rate(x, u)
    move = u - p.delayed(u, period)
    for relation in draft.pick(([abs(move) <= most], [move <= most, move >= -most])):
        p.constrain(relation)
    draft.add_cost(p.integral((u - set_point) ** 2), period * ((levels - set_point) ** 2).sum())


def root_in_the_data(draft: Draft) -> None:
    """The control follows a root of the time from one end."""
    place, power = draft.pick((0.0, draft.horizon)), draft.uniform(0.4, 0.8)
    priced_lag(draft, lambda u: u**2 / 2, lambda s: s, offer=lambda t: abs(t - place) ** power)


def root_from_the_cost(draft: Draft) -> None:
    """A cubic effort makes the control the square root of an adjoint that ends at 0."""
    p, end, reward = draft.problem, draft.horizon, draft.uniform(0.5, 2)

    def path(t: Any) -> Any:
        return 2 / 3 * np.sqrt(reward) * (end**1.5 - abs(end - t) ** 1.5)

    x = draft.state("skill", path, adjoint=lambda t: -reward * (end - t))
    u = draft.control("practice", bounds=(0, None))
    p.rate(x, u)
    least = area(lambda t: (reward * (end - t)) ** 1.5 / 3 - reward * path(t), end)
    draft.add_cost(p.integral(u**3 / 3 - reward * x), least)


FAMILIES = (held_peak, move_limit, root_in_the_data, root_from_the_cost)
