"""What a figure against time shows, as plain curves and numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from pontryagin.numeric import Array
from pontryagin.report.curves import Curve


class Stretch(Protocol):
    """A stretch of time that is shaded according to its kind."""

    @property
    def kind(self) -> str: ...

    @property
    def start(self) -> float: ...

    @property
    def end(self) -> float: ...


class Panel(NamedTuple):
    kind: str
    curves: Sequence[Curve]
    limits: Sequence[tuple[int, Curve]] = ()  # each with the position of the curve that it limits
    arcs: Sequence[Stretch] = ()
    masses: Sequence[tuple[float, float]] = ()
    shows_zero: bool = False


class FieldPanel(NamedTuple):
    name: str
    space: str
    values: Callable[[Any, Any], Array]  # at times and places that broadcast
    breaks: Array  # in time
    ends: Array  # of the space


class Sheet(NamedTuple):
    """Panels come in rows: one alone, or a quantity beside its dual. Their curves are sampled at `times`."""

    title: str
    times: Array
    rows: list[list[Panel]]
    junctions: list[float]
    fields: list[FieldPanel]
