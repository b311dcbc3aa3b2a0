"""Smooth peaks, from a hundredth to a ten-thousandth as wide as the horizon or as a state's range."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.truth.curves import Curve, Peak, integrated
from benchmarks.truth.draft import Draft
from benchmarks.truth.families.plain import saturation
from benchmarks.truth.families.roads import road, timed_road


def _raised(draft: Draft, peak: Peak) -> Curve:
    height = draft.uniform(2, 8)
    return lambda at: 1 + height * peak(at)


def pulse(draft: Draft) -> None:
    """A short inflow into a lag, of about the size of the state."""
    peak, amount = draft.peak_in_time(), draft.sign() * draft.uniform(0.1, 0.5)
    saturation(draft, inflow=lambda t: amount / peak.width * peak(t))


def price_spike(draft: Draft) -> None:
    """A store is filled at a price that is briefly much higher or much lower. The problem is convex."""
    p, raised, power = draft.problem, _raised(draft, draft.peak_in_time()), draft.sign()
    worth = draft.uniform(0.5, 2)
    run = integrated(lambda t, _: [worth / raised(t) ** power], [0], draft.horizon, draft.answer.marks)
    x, u = draft.state("store", lambda t: run(t)[0], "both"), draft.control("purchase")
    p.rate(x, u)
    draft.add_cost(p.integral(raised(p.t) ** power * u**2), worth * run(draft.horizon)[0])


def needle(draft: Draft) -> None:
    """A beam rests on the tip of a thin obstacle, and is cubic on either side. The problem is convex."""
    p, end, peak = draft.problem, draft.horizon, draft.peak_in_time()
    tilt, sag, reaction = draft.uniform(-0.5, 0.5), draft.uniform(2, 4), draft.uniform(1, 3)
    depth = 2 * sag  # enough to keep the obstacle below the beam everywhere but at its tip

    def along(t: Any) -> Any:
        return (t - peak.centre) / end

    def height(t: Any) -> Any:
        return tilt * along(t) - sag * along(t) ** 2 + reaction * abs(along(t)) ** 3

    def slope(t: Any) -> Any:
        return (tilt - 2 * sag * along(t) + 3 * reaction * along(t) * abs(along(t))) / end

    x, v, u = draft.state("beam", height, "both"), draft.state("incline", slope, "both"), draft.control("curvature")
    p.rate([x, v], [v, u])
    p.constrain(x >= (depth + tilt * along(p.t)) * peak(p.t) - depth)
    sides = 6 * reaction * abs(along(np.array([0, end]))) - 2 * sag
    draft.add_cost(p.integral(u**2), (sides**3 + 8 * sag**3).sum() / (18 * reaction * end**3))


def mud(draft: Draft) -> None:
    length = draft.uniform(1, 5)
    peak = draft.peak(length)
    timed_road(draft, length, peak.marks, _raised(draft, peak))


def toll_gate(draft: Draft) -> None:
    length = draft.uniform(1, 5)
    peak = draft.peak(length)
    road(draft, length, peak.marks, toll=_raised(draft, peak))


def bottleneck(draft: Draft) -> None:
    """The speed limit binds only within its dip."""
    length, usual = draft.uniform(1, 5), draft.uniform(1.2, 2)
    peak = draft.peak(length)
    raised = _raised(draft, peak)
    road(draft, length, peak.marks, limit=lambda x: usual / raised(x))


FIXED_TIME = (pulse, price_spike, needle, mud)
FAMILIES = (*FIXED_TIME, toll_gate, bottleneck)
