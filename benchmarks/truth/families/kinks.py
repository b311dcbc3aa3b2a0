"""Convex costs with a kink on which the optimum rests for a while."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.truth.curves import Curve, area
from benchmarks.truth.draft import Draft
from benchmarks.truth.families.plain import chase, priced_lag


def _hinge(draft: Draft) -> tuple[Curve, Curve]:
    """A cost with a kink at 0, in one of three forms, and its slope on either side."""
    above, below = draft.uniform(1, 3), draft.uniform(1, 3)
    forms = (
        lambda gap: (above + below) / 2 * abs(gap) + (above - below) / 2 * gap,
        lambda gap: above * np.maximum(gap, 0) - below * np.minimum(gap, 0),
        lambda gap: np.maximum(above * gap, -below * gap),
    )
    return draft.pick(forms), lambda gap: np.where(gap > 0, above, -below)


def bounded_chase(draft: Draft) -> None:
    chase(draft, *_hinge(draft))


def soft_landing(draft: Draft) -> None:
    """Parabolas to and from a target, whose acceleration is less than the kink can hold the state against."""
    p, end, (miss, miss_slope) = draft.problem, draft.horizon, _hinge(draft)
    entry, leave, sides = draft.time(0.2, 0.4), draft.time(0.6, 0.8), (draft.sign(), draft.sign())
    target = draft.wave(draft.pick((0, 0.008)) * end**2)

    def pull(t: Any) -> Any:
        return miss_slope(np.where(t < entry, *sides))

    def speed(t: Any) -> Any:
        contact = np.clip(t, entry, leave)
        return target.slope(contact) + pull(t) * (t - contact)

    def path(t: Any) -> Any:
        contact = np.clip(t, entry, leave)
        return target(contact) + (target.slope(contact) + speed(t)) / 2 * (t - contact)

    x, u = draft.state("lander", path, "both", lambda t: -speed(t)), draft.control("descent")
    p.rate(x, u)
    least = area(lambda t: speed(t) ** 2 / 2 + miss(path(t) - target(t)), end, [entry, leave])
    draft.add_cost(p.integral(u**2 / 2 + miss(x - target(p.t))), least)


def dead_zone(draft: Draft) -> None:
    """A fee on the control's magnitude keeps it at 0 while it is worth less."""
    fee = draft.uniform(0.2, 0.7)
    priced_lag(draft, lambda u: u**2 / 2 + fee * abs(u), lambda s: s - np.clip(s, -fee, fee), [-fee, fee])


FAMILIES = (bounded_chase, soft_landing, dead_zone)
