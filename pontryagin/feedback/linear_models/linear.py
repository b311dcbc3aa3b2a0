"""Linear systems with exact delays, wired together by their signals' labels."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pontryagin.errors import ModelError
from pontryagin.numeric import Array
from pontryagin.transcription.space.elements import Elements

Labels = Sequence[Any]  # names, and tuples for the signals that no user sees

ONE = ("one",)  # the input that is always 1, which carries constant terms
LINE_ORDER = 16  # of a delay line that a controller is designed on

_BATCH = 2_000_000  # entries of the matrices that are factorised in one call


class Channel(NamedTuple):
    """A signal as it was `delay` ago."""

    source: Hashable
    delay: float

    def __str__(self) -> str:
        return f"delayed({self.source}, {self.delay:.12g})"


@dataclass(frozen=True, eq=False)
class Linear:
    """`matrix` maps (states, inputs, channels) to (rates, outputs, the channels' sources).

    `cancelled` are the roots that only this way of writing it has: an integral over the last stretch of time is written
    as the difference of two integrals over the whole past.
    """

    matrix: Array
    states: Labels
    inputs: Labels
    outputs: Labels
    channels: Sequence[Channel] = ()
    cancelled: Sequence[complex] = ()

    @property
    def columns(self) -> list[Any]:
        return [*self.states, *self.inputs, *self.channels]

    @property
    def delays(self) -> Array:
        return np.array([channel.delay for channel in self.channels])

    @property
    def rates(self) -> Array:
        return self.matrix[: len(self.states)]

    @property
    def sources(self) -> Array:
        return self.matrix[len(self.states) + len(self.outputs) :]

    @property
    def dynamics(self) -> Array:
        return self.rates[:, : len(self.states)]

    def places(self, labels: Labels) -> list[int]:
        """Among the columns."""
        index = {label: place for place, label in enumerate(self.columns)}
        return [index[label] for label in labels]

    def rows(self, labels: Labels) -> Array:
        """Outputs, states, inputs or channels in terms of the columns. Any other label is of a signal held at zero."""
        known = dict(zip(self.columns, np.eye(self.matrix.shape[1]), strict=True))
        known |= zip(self.outputs, self.matrix[len(self.states) :], strict=False)
        zero = np.zeros(self.matrix.shape[1])
        return np.reshape([known.get(label, zero) for label in labels], (len(labels), len(zero)))

    def between(self, inputs: Labels, outputs: Labels) -> Linear:
        """With these inputs and outputs alone."""
        count, matrix = len(self.states), np.vstack([self.rates, self.rows(outputs), self.sources])
        kept = [*range(count), *self.places(inputs), *range(count + len(self.inputs), matrix.shape[1])]
        return replace(self, matrix=matrix[:, kept], inputs=inputs, outputs=outputs)

    def pruned(self) -> Linear:
        """Without the states and channels that lie on no path from an input to an output."""
        count, inputs = len(self.states), self.places(self.inputs)
        inner, outer = np.vstack([self.rates, self.sources]) != 0, self.matrix[count : count + len(self.outputs)]
        links = np.delete(inner, inputs, axis=1)
        reached, seen = inner[:, inputs].any(axis=1), np.delete(outer, inputs, axis=1).any(axis=0)
        for _ in links:
            reached, seen = reached | links @ reached, seen | seen @ links
        return self.without(list(compress([*self.states, *self.channels], ~(reached & seen))))

    def without(self, labels: Labels) -> Linear:
        """With these states, inputs and channels held at zero."""
        parts = self.states, self.inputs, self.channels
        states, inputs, channels = (np.array([label not in labels for label in own], dtype=bool) for own in parts)
        matrix = self.matrix[np.r_[states, np.ones(len(self.outputs), bool), channels]][
            :, np.r_[states, inputs, channels]
        ]
        kept = (list(compress(own, on)) for own, on in zip(parts, (states, inputs, channels), strict=True))
        return Linear(matrix, next(kept), next(kept), self.outputs, next(kept), self.cancelled)

    def opened(self) -> Linear:
        """With the channels as further inputs, and their sources as further outputs."""
        numbers = range(len(self.channels))
        inputs, outputs = (
            [*self.inputs, *(("late", i) for i in numbers)],
            [*self.outputs, *(("now", i) for i in numbers)],
        )
        return Linear(self.matrix, self.states, inputs, outputs)

    def undelayed(self) -> Linear:
        wires = [gain(1, [("now", i)], [("late", i)]) for i in range(len(self.channels))]
        return joined([self.opened(), *wires], self.inputs, self.outputs)

    def rational(self, order: int) -> Linear:
        """With a delay line in place of each channel, whose end is one more output."""
        if not self.channels:
            return self
        parts = [self.opened()]
        for i, channel in enumerate(self.channels):
            line = delay_line(channel, order).between([channel.source], [channel, channel])
            parts.append(replace(line, inputs=[("now", i)], outputs=[("late", i), channel]))
        return joined(parts, self.inputs, [*self.outputs, *self.channels])

    def transfer(self, points: Array) -> Array:
        """The transfer matrix at each of these values of the Laplace variable."""
        if len(self.cancelled):
            radius = 1e-4 / self.delays.max()
            near = (abs(points[:, None] - np.array(self.cancelled)) < radius / 2).any(axis=1)
            values = np.empty((len(points), len(self.outputs), len(self.inputs)), dtype=complex)
            values[~near] = self._transfer(points[~near])
            # The function is analytic there, so its value is its mean on a circle.
            values[near] = sum(self._transfer(points[near] + radius * 1j**k) for k in range(4)) / 4
            return values
        return self._transfer(points)

    def _transfer(self, points: Array) -> Array:
        count, inputs = len(self.states), slice(len(self.states), len(self.states) + len(self.inputs))
        inner, outer = np.vstack([self.rates, self.sources]), self.matrix[count : count + len(self.outputs)]
        loop, reading = np.delete(inner, inputs, axis=1), np.delete(outer, inputs, axis=1)
        values = []
        for s in np.array_split(points[:, None], 1 + len(points) * loop.size // _BATCH):
            shifts = np.hstack([np.ones((len(s), count)), np.exp(-s * self.delays)])[:, None]
            diagonal = np.where(np.arange(len(loop)) < count, s, 1)[:, None] * np.eye(len(loop))
            try:
                values.append((reading * shifts) @ np.linalg.solve(diagonal - loop * shifts, inner[None, :, inputs]))
            except np.linalg.LinAlgError:
                raise ModelError("The transfer function is asked for at one of its poles.") from None
        return np.concatenate(values) + outer[:, inputs]


def gain(matrix: Any, inputs: Labels, outputs: Labels) -> Linear:
    """A number stands for that multiple of the identity."""
    return Linear(np.array(matrix if np.ndim(matrix) else matrix * np.eye(len(inputs)), float), (), inputs, outputs)


def filtered(dynamics: Array, drive: Array, states: Labels, inputs: Labels) -> Linear:
    """A system whose outputs are its states."""
    matrix = np.vstack([np.hstack([dynamics, drive]), np.eye(len(states), len(states) + len(inputs))])
    return Linear(matrix, states, inputs, states)


def joined(parts: Sequence[Linear], inputs: Labels, outputs: Labels) -> Linear:
    """Each label carries the sum of the parts' outputs that have it, and of the input that has it."""
    labels = [*inputs, *outputs, *(label for part in parts for label in (*part.inputs, *part.outputs))]
    wires = {label: index for index, label in enumerate(dict.fromkeys(labels))}

    def taps(own: Labels) -> Array:
        matrix = np.zeros((len(own), len(wires)))
        matrix[np.arange(len(own)), [wires[label] for label in own]] = 1
        return matrix

    matrix = block_diag(*(part.matrix for part in parts))
    rows = np.concatenate([np.repeat(range(3), [len(p.states), len(p.outputs), len(p.channels)]) for p in parts])
    columns = np.concatenate([np.repeat(range(3), [len(p.states), len(p.inputs), len(p.channels)]) for p in parts])
    count = np.count_nonzero(columns == 0)
    direct = np.hstack([matrix[:, columns == 0], np.zeros((len(matrix), len(inputs))), matrix[:, columns == 2]])
    by_wires = matrix[:, columns == 1] @ taps([label for part in parts for label in part.inputs])
    sums = taps([label for part in parts for label in part.outputs]).T
    fed = sums @ direct[rows == 1]
    fed[:, count : count + len(inputs)] += taps(inputs).T
    signals = _settled(sums @ by_wires[rows == 1], fed)
    closed = direct + by_wires @ signals
    return Linear(
        np.vstack([closed[rows == 0], taps(outputs) @ signals, closed[rows == 2]]),
        [label for part in parts for label in part.states],
        inputs,
        outputs,
        [channel for part in parts for channel in part.channels],
        [root for part in parts for root in part.cancelled],
    )


def _settled(loop: Array, fed: Array) -> Array:
    """Solve `signals = loop @ signals + fed`. Without an algebraic loop, substitution does so and keeps zeros exact."""
    signals = term = fed
    for _ in range(12):
        if not (term := loop @ term).any():
            return signals
        signals = signals + term
    try:
        return np.linalg.solve(np.eye(len(loop)) - loop, fed)
    except np.linalg.LinAlgError:
        raise ModelError(
            "The loop has no solution: a control comes back to itself at once, with a gain of 1."
        ) from None


def lags(delay: float, order: int) -> Elements:
    """The mesh on which a delay line holds its source's past."""
    ends = np.array([0.0, delay])
    return Elements(ends, np.array([order]), ends, 0)


def delay_line(channel: Channel, order: int) -> Linear:
    """A delay as transport. The outputs are the states, which hold the source's past, and then the channel.

    It is the Padé approximant of degrees (order - 1, order). python-control's has states without a meaning, and
    coefficients that lose all digits at high orders.
    """
    rates, end = _transport(order)
    states = [f"{channel}[{node}]" for node in range(order)]
    matrix = np.vstack([rates / channel.delay, np.eye(order, order + 1), np.r_[end, 0]])
    return Linear(matrix, states, [channel.source], [*states, channel])


@cache
def _transport(order: int) -> tuple[Array, Array]:
    elements = lags(1.0, order)
    slopes, end = elements.weak_derivative(0), elements.interpolation(np.ones(1))[0]
    return -np.column_stack([slopes[:, :order] + np.outer(slopes[:, -1], end), slopes[:, order]]), end
