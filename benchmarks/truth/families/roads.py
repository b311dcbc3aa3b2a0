"""Travel along a road whose grip, toll and speed limit vary with the place: the base of several families.

The traveller never stops, so the place can stand for time. The cost is then convex in the time spent at each place.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks.truth.curves import Curve, integrated, inverse, one
from benchmarks.truth.draft import Draft

_SLOWEST = 0.02  # a bound that keeps the traveller moving, and is below every optimal throttle


class Edge(NamedTuple):
    """The place from which a road's curves are measured: its number, and the parameter that stands for it."""

    value: float
    stated: Any


_START = Edge(0.0, 0.0)


def journey(draft: Draft, length: float, marks: Sequence[float], speed: Curve, running: Curve) -> tuple[Curve, float]:
    """The place against time, and the cost, from the speed and the cost per time at each place. The end is free."""
    run = integrated(lambda x, _: [1 / speed(x), running(x) / speed(x)], [0, 0], length, marks)
    duration, cost = run(length)
    draft.ends_freely(float(duration))
    draft.answer.marks += [run(mark)[0] for mark in marks if 0 < mark < length]
    return inverse(lambda x: run(x)[0], length), cost


def road(
    draft: Draft,
    length: float,
    marks: Sequence[float],
    grip: Curve = one,
    toll: Curve = one,
    limit: Curve | None = None,
    relation: Callable[[Any, Any], Any] | None = None,
    edge: Edge = _START,
) -> Curve:
    """Least integral of `toll + throttle^2` in free time, and the cost per length against the place.

    The three curves take the place from the `edge`. A `relation(place, throttle)` states the
    limit in another form.
    """
    p = draft.problem

    def throttle(x: float) -> float:
        return min(np.sqrt(toll(x - edge.value)), limit(x - edge.value) if limit else np.inf)

    def speed(x: float) -> float:
        return grip(x - edge.value) * throttle(x)

    def running(x: float) -> float:
        return toll(x - edge.value) + throttle(x) ** 2

    path, cost = journey(draft, length, marks, speed, running)
    x, u = draft.state("place", path, "both"), draft.control("throttle", bounds=(_SLOWEST, None), guess=1)
    p.rate(x, grip(x - edge.stated) * u)
    if limit:
        p.constrain(relation(x - edge.stated, u) if relation else u <= limit(x - edge.stated))
    draft.add_cost(p.integral(toll(x - edge.stated) + u**2), cost)
    return lambda x: running(x) / speed(x)


def timed_road(draft: Draft, length: float, marks: Sequence[float], drag: Curve, edge: Edge = _START) -> float:
    """Least integral of `throttle^2` in the fixed horizon, at the speed `throttle / drag`. Returns the throttle.

    It is constant, since the integral of the drag over the place moves at that rate.
    """
    p, run = draft.problem, integrated(lambda x, _: [drag(x - edge.value)], [0], length, marks)
    throttle, place = run(length)[0] / draft.horizon, inverse(lambda x: run(x)[0], length)
    draft.answer.marks += [run(mark)[0] / throttle for mark in marks if 0 < mark < length]
    x, u = draft.state("place", lambda t: place(throttle * t), "both"), draft.control("throttle")
    p.rate(x, u / drag(x - edge.stated))
    draft.add_cost(p.integral(u**2), throttle**2 * draft.horizon)
    return throttle
