"""Problems on which finer meshes converge slowly, so that the change between two of them understates the error."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.interpolate import PPoly

import pontryagin as pt
from benchmarks.truth.curves import area
from benchmarks.truth.draft import Draft

_CUSP = 1e-7  # counts as the width of a cusp: rounding a shifted clock moves the state by a small power of that
_FULLER = np.sqrt((np.sqrt(33) - 1) / 24)  # the control switches where x = -_FULLER v |v|
_FULLER_ARCS = 20  # each is a quarter as long as the one before


def cusp(draft: Draft) -> None:
    """The weight on the effort vanishes at one time, where the control is infinite. The problem is convex."""
    p, end, power = draft.problem, draft.horizon, draft.uniform(0.2, 0.9)
    place = draft.pick((0.0, end, draft.uniform(0.2, 0.8) * end))
    draft.answer.resolvable = False
    draft.has_detail(_CUSP)

    def path(t: Any) -> Any:
        return np.sign(t - place) * abs(t - place) ** (1 - power)

    x, u = draft.state("progress", path, "both"), draft.control("haste")
    p.rate(x, u)
    draft.add_cost(p.integral(abs(p.t - place) ** power * u**2), (1 - power) * (path(end) - path(0)))


def chattering(draft: Draft) -> None:
    """Fuller's convex problem from a point on its switching curve, so that each arc is a smaller copy of the last."""
    p, end, side = draft.problem, draft.horizon, draft.sign()
    ratio, rest = np.sqrt((1 - 2 * _FULLER) / (1 + 2 * _FULLER)), draft.time(0.5, 0.9)
    draft.answer.resolvable = False
    speeds = side * rest * (1 - ratio) / (1 + ratio) * (-ratio) ** np.arange(_FULLER_ARCS)
    switches = np.cumsum([0, *abs(speeds) * (1 + ratio)])
    arcs = np.array([-np.sign(speeds) / 2, speeds, -_FULLER * speeds * abs(speeds)])
    path = PPoly(np.column_stack([arcs, np.zeros(3)]), [*switches, end])
    x, v = draft.state("offset", path), draft.state("velocity", path.derivative())
    p.rate([x, v], [v, draft.control("relay", bounds=(-1, 1))])
    weight = 100 / rest**5
    draft.add_cost(p.integral(weight * x**2), area(lambda t: weight * path(t) ** 2, rest, switches[:8]))


def overdraft(draft: Draft) -> None:
    """A state that only rises pays a flat fee above a level, which no gradient shows.

    The fee is more than an earlier crossing can save, so the cost falls as the crossing nears the end.
    """
    p, end, spent, held_back = draft.problem, draft.horizon, draft.wave(0.05 * draft.horizon), draft.uniform(0.2, 0.5)
    draft.answer.resolvable = False
    wanted = 1 + spent.slope(p.t)

    def path(t: Any) -> Any:
        return (1 - held_back) * t + spent(t) - spent(0)

    x, u = draft.state("debt", path), draft.control("outlay", bounds=(0, None))
    p.rate(x, u)
    fee = pt.where(x > path(end), draft.uniform(2, 5), 0)
    draft.add_cost(p.integral((u - wanted) ** 2 / 2 + fee), held_back**2 * end / 2)


FAMILIES = (cusp, chattering, overdraft)
