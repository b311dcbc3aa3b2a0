"""The derivative of the objective by the place at which a road changes."""

from __future__ import annotations

import numpy as np

import pontryagin as pt
from benchmarks.truth.case import Derivative, Route
from benchmarks.truth.curves import Curve
from benchmarks.truth.draft import Draft
from benchmarks.truth.families.roads import Edge, road, timed_road


def _edge(draft: Draft, length: float) -> Edge:
    """Half the time it is swept, and the derivative is read from the table."""
    value = length * draft.uniform(0.25, 0.6)
    if draft.coin():
        draft.route = Route("sweep", "edge", (0.95 * value, value))
    return Edge(value, draft.problem.parameter("edge", value))


def _jump(draft: Draft, length: float) -> tuple[Curve, list[float]]:
    """A curve that changes from 1 to another positive level, and the distances from the edge at which it breaks."""
    level = draft.uniform(1.5, 3) ** draft.sign()
    forms = (
        lambda x: pt.where(x > 0, level, 1),
        lambda x: (level + 1 + (level - 1) * np.sign(x)) / 2,
        pt.table([-2 * length, 0], [1, level], "step"),
    )
    return draft.pick(forms), [0.0]


def _kink(draft: Draft, length: float) -> tuple[Curve, list[float]]:
    """The same for a curve that is continuous."""
    rise, run = draft.uniform(0.5, 2), length * draft.uniform(0.1, 0.3)
    forms = (
        lambda x: 1 + rise * np.maximum(x, 0) / length,
        lambda x: 1 - rise * np.minimum(x, 0) / length,
        pt.table([-2 * length, 0, run, 2 * length], [1, 1, 1 + rise, 1 + rise]),
    )
    return draft.pick(forms), [0.0, run]


def _changing_road(draft: Draft, what: str, is_jump: bool) -> None:
    """Moving the edge forwards adds road like that at the start, and takes away road like that at the end."""
    length = draft.uniform(1, 5)
    edge, (curve, breaks) = _edge(draft, length), (_jump if is_jump else _kink)(draft, length)
    # A limit is scaled so that it binds on at least one side of the edge.
    changing = (lambda x: 0.3 * curve(x)) if what == "limit" else curve
    per_length = road(draft, length, [edge.value + own for own in breaks], edge=edge, **{what: changing})
    draft.answer.derivative = Derivative("edge", per_length(0.0) - per_length(length))


def jump(draft: Draft) -> None:
    _changing_road(draft, draft.pick(("grip", "toll")), is_jump=True)


def kink(draft: Draft) -> None:
    _changing_road(draft, draft.pick(("grip", "toll")), is_jump=False)


def limit(draft: Draft) -> None:
    _changing_road(draft, "limit", is_jump=draft.coin())


def fixed_time(draft: Draft) -> None:
    length = draft.uniform(1, 5)
    edge, (drag, breaks) = _edge(draft, length), draft.pick((_jump, _kink))(draft, length)
    throttle = timed_road(draft, length, [edge.value + own for own in breaks], drag, edge)
    draft.answer.derivative = Derivative("edge", 2 * throttle * (drag(-edge.value) - drag(length - edge.value)))


FIXED_TIME = (fixed_time,)
FAMILIES = (jump, kink, limit, *FIXED_TIME)
