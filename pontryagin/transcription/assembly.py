"""Collects rows, bounds and kernels in the user's units, and scales them into a program."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pontryagin.numeric import Array
from pontryagin.solvers.program import Block, Bounds, Chain, Kernel, Program
from pontryagin.transcription.layout import Triplets

if TYPE_CHECKING:
    from scipy.sparse import csc_array

OBJECTIVE = np.array(-1)  # the row to send terms of the objective to
_CANCELLED = 1e-14  # offsets whose sum is this much smaller than they are cancel exactly, as in a difference


class Assembly:
    """The program's variables are `(value - offset) / scale`, and each of its rows is divided by that row's scale."""

    def __init__(self, scale: Array, offset: Array, objective_scale: float) -> None:
        self.scale, self.offset, self.objective_scale = scale, offset, objective_scale
        self.lower, self.upper = np.full(len(scale), -np.inf), np.full(len(scale), np.inf)
        # The requirement that each bound stands for, so that its multiplier finds its way back.
        self.lower_owner, self.upper_owner = np.full(len(scale), -1), np.full(len(scale), -1)
        self.row_scale, self._level, self._equality = np.empty(0), np.empty(0), np.empty(0, dtype=bool)
        self._linear: list[Triplets] = []
        self._blocks: list[tuple[Kernel, int, Sequence[Triplets], Sequence[Triplets]]] = []

    def rows(self, scale: Array, equality: ArrayLike = True, level: ArrayLike = 0.0) -> Array:
        """New rows, shaped like `scale`, that must be at their level, or else at most at it."""
        self._level = np.concatenate([self._level, (level / scale).ravel()])
        first = len(self.row_scale)
        self.row_scale = np.concatenate([self.row_scale, scale.ravel()])
        self._equality = np.concatenate([self._equality, np.broadcast_to(equality, scale.shape).ravel()])
        return np.arange(first, len(self.row_scale)).reshape(scale.shape)

    def linear(self, rows: Array, columns: Array, entries: ArrayLike) -> None:
        self._linear.append((rows, columns, np.asarray(entries)))

    def block(self, kernel: Kernel, count: int, gather: Sequence[Triplets], scatter: Sequence[Triplets]) -> None:
        if count:
            self._blocks.append((kernel, count, gather, scatter))

    def tighten(self, columns: Array, lower: ArrayLike, upper: ArrayLike, owners: tuple[ArrayLike, ArrayLike]) -> None:
        for sign, bounds, holders, limits, owner in (
            (-1, self.lower, self.lower_owner, lower, owners[0]),
            (1, self.upper, self.upper_owner, upper, owners[1]),
        ):
            tighter = sign * np.asarray(limits) < sign * bounds[columns]
            bounds[columns[tighter]] = np.broadcast_to(limits, columns.shape)[tighter]
            holders[columns[tighter]] = np.broadcast_to(owner, columns.shape)[tighter]

    def fix(self, columns: Array, values: ArrayLike, owner: ArrayLike = -1) -> None:
        self.lower[columns] = self.upper[columns] = values
        self.lower_owner[columns] = self.upper_owner[columns] = owner

    def scaled(self, values: Array) -> Array:
        return (values - self.offset) / self.scale

    def bounds(self) -> Bounds:
        row_lower = np.where(self._equality, self._level, -np.inf)
        return Bounds(self.scaled(self.lower), self.scaled(self.upper), row_lower, self._level.copy())

    def program(self, parameter_count: int, chain: Chain, worth: Array | None, grain: float) -> Program:
        divisors = np.r_[self.objective_scale, self.row_scale]

        def onto_rows(parts: Sequence[Triplets]) -> Triplets:
            rows, columns, entries = flatten(parts)
            return rows + 1, columns, entries / divisors[rows + 1]

        def from_variables(triplets: Triplets, height: int) -> tuple[csc_array, Array]:
            rows, columns, entries = triplets
            terms = entries * self.offset[columns]
            shift = np.bincount(rows, terms, height)
            shift[abs(shift) < _CANCELLED * np.bincount(rows, abs(terms), height)] = 0
            return _matrix((rows, columns, entries * self.scale[columns]), height, len(self.scale)), shift

        blocks = [
            Block(
                kernel,
                count,
                *from_variables(flatten(gather), count * kernel.inputs),
                _matrix(onto_rows(scatter), len(divisors), count * kernel.outputs),
            )
            for kernel, count, gather, scatter in self._blocks
        ]
        return Program(
            *from_variables(onto_rows(self._linear), len(divisors)), blocks, parameter_count, chain, worth, grain
        )


def flatten(parts: Sequence[Triplets]) -> Triplets:
    """Join triplets whose arrays broadcast, leaving out zeros."""
    flat = [[array.ravel() for array in np.broadcast_arrays(*part)] for part in parts]
    rows, columns, entries = map(np.concatenate, zip(*flat, strict=True))
    kept = entries != 0
    return rows[kept], columns[kept], entries[kept]


def _matrix(triplets: Triplets, height: int, width: int) -> csc_array:
    from scipy.sparse import csc_array

    rows, columns, entries = triplets
    return csc_array((entries, (rows, columns)), shape=(height, width))
