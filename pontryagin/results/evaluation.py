"""The value that any expression of a problem takes along a result."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.internals import HasInternals, internals
from pontryagin.models.expressions.expression import IN_TIME, SPACE, TIME, Expression, postorder
from pontryagin.models.expressions.operations import SYMBOLIC
from pontryagin.models.statement.fields import check_space, expanded, is_field, is_plain
from pontryagin.numeric import Array
from pontryagin.results.field_signals import FieldSignal
from pontryagin.results.record import HistoryRecord
from pontryagin.results.signals import Signal
from pontryagin.transcription.polynomials import Piecewise, gauss_fit

_ELSEWHERE = ("at", "integral", "peak", "place", "space_integral", "diff")  # they read their argument at other points
_PEAK_SAMPLES, _PEAK_ROUNDS = 33, 5


class Readable(HasInternals[HistoryRecord], Protocol):
    """A result that gives its quantities by name."""

    def __getitem__(self, name: Any) -> Any: ...


def evaluated(history: Readable, expression: Expression) -> float | Signal:
    """A number, or a signal if it varies with time."""
    check_space(expression, "The expression to evaluate", 0)
    if not expression.depends & IN_TIME:
        return float(values_at(history, expression, internals(history).motion.states.breaks[:1])[0])
    breaks = internals(history).motion.states.breaks
    taus, fit = gauss_fit(_points(history))
    values = values_at(history, expression, (breaks[:-1, None] + np.outer(np.diff(breaks), taus)).ravel())
    return Signal(str(expression), Piecewise(breaks, fit @ values.reshape(len(breaks) - 1, len(taus), 1)))


def values_at(history: Readable, expression: Expression, times: Array) -> Array:
    with np.errstate(all="ignore"):
        return _Evaluation(history).values(expression, times, np.zeros(1))[:, 0]


def _points(history: Readable) -> int:
    """In each interval: enough for a square of the polynomials."""
    return 2 * internals(history).motion.states.coefficients.shape[1]


class _Evaluation:
    def __init__(self, history: Readable) -> None:
        self.history, self.motion, self.model = history, internals(history).motion, internals(history).model
        breaks = self.motion.states.breaks
        self.ends = {"start_time": float(breaks[0]), "final_time": float(breaks[-1])}

    def values(self, root: Expression, times: Array, places: Array, side: Any = "right") -> Array:
        """A row for each time, and a column for each place."""
        found: dict[Expression, Any] = {}
        for node in postorder([root], lambda node: node.op in _ELSEWHERE):
            args = [] if node.op in _ELSEWHERE else [found[arg] for arg in node.args]
            if node.op == "constant":
                found[node] = node.data
            elif node.op in SYMBOLIC or node.op == "where":
                found[node] = 1.0 * getattr(np, node.op)(*args)
            elif node.op == "table":
                found[node] = node.data(args[0])
            else:
                found[node] = self._read(node, times, places, side)
        return np.broadcast_to(found[root], (len(times), len(places)))

    def _read(self, node: Expression, times: Array, places: Array, side: Any) -> Any:
        history = self.history
        if node.op == "diff" and not is_plain(node):
            return self.values(expanded(*node.args), times, places, side)
        if node.op == "diff" or is_field(node):
            return self._field(node)(times[:, None], places, side)
        if node.op == "symbol":
            if node.depends & SPACE or node.depends == TIME:
                return places if node.depends & SPACE else times[:, None]
            own = self.ends[node.data] if node.data in self.ends else history[node.data]
            return own(times, side)[:, None] if isinstance(own, Signal) else own
        if node.op == "at":
            return self.values(node.args[0], self._number(node.args[1]), places, node.data)
        if node.op == "place":
            return self.values(node.args[0], times, self._number(node.args[2]), side)
        if node.op == "space_integral":
            points, weights = self._elements(node.args[1]).quadrature(3)
            return self.values(node.args[0], times, points, side) @ weights[:, None]
        if node.op == "integral":
            breaks, (taus, fit) = self._breaks(node.data), gauss_fit(_points(history))
            inner = self.values(node.args[0], (breaks[:-1, None] + np.outer(np.diff(breaks), taus)).ravel(), places)
            return np.outer(np.diff(breaks), fit[0]).ravel() @ inner
        if node.op == "peak":
            return self._peak(node.args[0], self._breaks(node.data))
        raise ModelError(f"A result cannot evaluate `{node}`. Give it a name with p.algebraic and an equation.")

    def _number(self, constant: Expression) -> Array:
        return self.values(constant, self.motion.states.breaks[:1], np.zeros(1))[0]

    def _field(self, node: Expression) -> Any:
        if node.op != "diff":
            return self.history[node.data]
        field = self._field(node.args[0])
        space, elements, pieces, _ = internals(field)
        slopes = replace(pieces, coefficients=elements.slopes(pieces.coefficients))
        return FieldSignal(field.name, space, elements, Signal(field.name, slopes, True))

    def _elements(self, within: Expression) -> Any:
        """Those of the space that an expression varies over."""
        leaf = next(own for own in postorder([within]) if own.op == "symbol" and own.depends & within.depends & SPACE)
        layout = self.model.layout
        if layout is None:
            raise ModelError(f"`{within}` varies over space, and the result of {self.model.name!r} has none.")
        return layout.elements(leaf.data) if is_field(leaf) else layout.mesh[leaf.data]

    def _breaks(self, phase: int | None) -> Array:
        breaks = self.motion.states.breaks
        ends = self.motion.instance.marks(self.motion.constants)
        return np.unique(breaks if phase is None else np.clip(breaks, *ends[phase : phase + 2]))

    def _peak(self, root: Expression, breaks: Array) -> float:
        """Sampled in every interval and element, and then ever more closely around the best sample."""
        over = self._elements(root).breaks if root.depends & SPACE else np.zeros(1)
        fractions, best = np.linspace(0, 1, _PEAK_SAMPLES), -np.inf
        axes = [
            np.unique(np.r_[own, (own[:-1, None] + np.outer(np.diff(own), fractions)).ravel()])
            for own in (breaks, over)
        ]
        for _ in range(_PEAK_ROUNDS):
            before, after = (self.values(root, axes[0], axes[1], side) for side in ("left", "right"))
            first, last = (axes[0][:, None] == end for end in breaks[[0, -1]])
            values = np.maximum(np.where(first, after, before), np.where(last, before, after))
            best, index = max(best, values.max()), np.unravel_index(values.argmax(), values.shape)
            around = (own[np.clip([i - 1, i + 1], 0, len(own) - 1)] for own, i in zip(axes, index, strict=True))
            axes = [np.unique(np.linspace(first, last, _PEAK_SAMPLES)) for first, last in around]
        return float(best)
