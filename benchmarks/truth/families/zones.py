"""Limits, rates and costs that differ within a stretch of a state's range."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

import pontryagin as pt
from benchmarks.truth.draft import Draft
from benchmarks.truth.families.roads import journey, road


class Zone(NamedTuple):
    start: float
    end: float

    def __call__(self, place: Any, inside: Any, outside: Any) -> Any:
        return pt.where((place > self.start) & (place < self.end), inside, outside)


def _zone(draft: Draft, low: float, high: float) -> Zone:
    share = draft.log_uniform(2e-3, 0.4)
    draft.has_detail(share)
    start = low + (high - low) * draft.uniform(0.1, 0.9 - share)
    return Zone(start, start + (high - low) * share)


def speed_limit(draft: Draft) -> None:
    """A limit on the control in one zone, in one of four forms."""
    length, slow, usual = draft.uniform(1, 5), draft.uniform(0.3, 0.8), draft.uniform(1.2, 2)
    zone = _zone(draft, 0, length)
    steps = pt.table([-length, *zone], [usual, slow, usual], "step")
    forms = (
        None,
        lambda x, u: zone(x, u, 0) <= slow,
        lambda x, u: zone(x, u - slow, -1) <= 0,
        lambda x, u: u <= steps(x),
    )
    road(draft, length, zone, limit=lambda x: zone(x, slow, usual), relation=draft.pick(forms))


def mixed_zones(draft: Draft) -> None:
    """A zone each for the limit, the grip and the toll, which may overlap."""
    length, slow, grip, toll = draft.uniform(1, 5), draft.uniform(0.3, 0.8), draft.uniform(0.4, 2), draft.uniform(2, 4)
    limited, slippery, tolled = (_zone(draft, 0, length) for _ in range(3))
    road(
        draft,
        length,
        [*limited, *slippery, *tolled],
        grip=lambda x: slippery(x, grip, 1),
        toll=lambda x: tolled(x, toll, 1),
        limit=lambda x: limited(x, slow, 3),
    )


def timetable(draft: Draft) -> None:
    """Least effort in a fixed time: one speed within the zone, and another outside. It is convex as a road is."""
    p, end, fast = draft.problem, draft.horizon, draft.uniform(1, 2)
    slow, (entry, leave) = fast * draft.uniform(0.3, 0.8), _zone(draft, 0, end)
    draft.answer.marks += [entry, leave]

    def path(t: Any) -> Any:
        return fast * t - (fast - slow) * np.clip(t - entry, 0, leave - entry)

    x, u = draft.state("mileage", path, "both"), draft.control("cruise", bounds=(slow / 10, None))
    p.rate(x, u)
    p.constrain(u <= Zone(path(entry), path(leave))(x, slow, 2 * fast))
    draft.add_cost(p.integral(u**2), fast**2 * end - (fast**2 - slow**2) * (leave - entry))


def braking(draft: Draft) -> None:
    """Least time with a limit on a second state, so that the car brakes ahead of the zone.

    Against the place, the constraints are linear in the squared speed and the time is convex in it.
    """
    p, length, slow, top = draft.problem, draft.uniform(4, 8), draft.uniform(0.4, 0.7), draft.uniform(1, 1.3)
    zone, strongest = _zone(draft, length / 4, 3 * length / 4), draft.uniform(1, 2)

    def speed(x: Any) -> Any:
        distance = np.maximum(np.maximum(zone.start - x, x - zone.end), 0)
        return np.minimum(top, np.sqrt(slow**2 + 2 * strongest * distance))

    ramp = (top**2 - slow**2) / (2 * strongest)
    path, duration = journey(draft, length, [zone.start - ramp, *zone, zone.end + ramp], speed, lambda _: 1.0)
    x, v = draft.state("place", path, "both"), draft.state("speed", lambda t: speed(path(t)))
    p.rate([x, v], [v, draft.control("pedal", bounds=(-strongest, strongest))])
    p.constrain(v <= zone(x, slow, top))
    p.constrain(v >= slow / 10)
    draft.add_cost(p.final_time, duration)


FIXED_TIME = (timetable,)
FAMILIES = (*FIXED_TIME, speed_limit, mixed_zones, braking)
