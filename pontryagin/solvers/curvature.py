"""The second-order condition of a program: on the constraints that bind, its Lagrangian nowhere curves downwards."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.elimination.system import Elimination, Inaccurate
from pontryagin.solvers.program import Bounds, Program, Result

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Solver = Callable[[Array], Array]

# The weights of the squared constraints. The first keeps more digits; the second is for nearly dependent constraints.
_PENALTIES = (1e7, 1e10)
_LONG = 200  # entries of a row whose square would fill the matrix
_ROUNDS = 4  # of holding the bounds that a direction would break
_INVERSE_ITERATIONS = 12


def downhill(
    program: Program,
    bounds: Bounds,
    parameters: Array,
    result: Result,
    sides: Array,
    rows: Array,
    shift: Array,
    ties: csr_array,
) -> Array | None:
    """A direction in which the Hessian plus `diag(shift)` is negative, with a largest entry of 1; None if none is.

    It keeps the `rows`, the linear `ties` and the fixed variables. A variable with a side of 1 may only fall,
    and with -1 only rise.
    """
    form, free = _Form(program, bounds, parameters, result, rows, ties), ~bounds.fixed
    for _ in range(_ROUNDS):
        if form.is_dominant(free, shift) or form.definite(free, shift):
            return None
        if (direction := _lowest_mode(form, free, shift)) is None:
            return None
        direction *= -1 if np.maximum(sides * direction, 0).sum() > np.maximum(-sides * direction, 0).sum() else 1
        if not (breaking := sides * direction > 1e-6).any():
            return direction
        free = free & ~breaking
    return None


def _lowest_mode(form: _Form, free: Array, shift: Array) -> Array | None:
    """By inverse iteration, with a shift just large enough to make the form definite."""
    low, high = 1.0, 100.0
    while (solve := form.definite(free, high * shift, _PENALTIES[-1:])) is None:
        if (low := high) > 1e16:
            return None
        high *= 100
    for _ in range(5):
        middle = np.sqrt(low * high)
        closer = form.definite(free, middle * shift, _PENALTIES[-1:])
        low, high, solve = (low, middle, closer) if closer else (middle, high, solve)
    direction = np.random.default_rng(0).normal(size=len(free)) * free
    for _ in range(_INVERSE_ITERATIONS):
        direction = solve(shift * direction)
        direction /= abs(direction).max()
    curvature = direction @ (form.hessian @ direction + shift * direction)
    return direction if curvature + form.owed(free, direction) < 0 else None


class _Form:
    """The Hessian of the Lagrangian, and the Jacobian of the rows that bind."""

    def __init__(
        self, program: Program, bounds: Bounds, parameters: Array, result: Result, rows: Array, ties: csr_array
    ) -> None:
        from scipy.sparse import csr_array

        self.program, self.bounds, self.rows, self.ties = program, bounds, rows, ties.tocoo()
        self._slopes = np.nan_to_num(program.jacobian_at(result.primal, parameters), posinf=0, neginf=0)
        weights = np.r_[1.0, result.row_multipliers]
        self._curvatures = np.nan_to_num(program.hessian_at(result.primal, parameters, weights), posinf=0, neginf=0)
        self.hessian = csr_array((self._curvatures, program.hessian_pattern), shape=(program.size, program.size))

    @cached_property
    def _elimination(self) -> Elimination | None:
        return None if self.program.stakes is not None or self.ties.nnz else Elimination.of(self.program, self.bounds)

    def is_dominant(self, free: Array, shift: Array) -> bool:
        """Whether the diagonal alone makes it definite, whatever the constraints."""
        return bool((2 * self.hessian.diagonal() + shift >= abs(self.hessian) @ free)[free].all())

    def definite(self, free: Array, shift: Array, penalties: tuple[float, ...] = _PENALTIES) -> Solver | None:
        """The inverse of the shifted Hessian on the constraints' null space, if it is positive there."""
        if elimination := self._elimination:
            diagonal, present = np.r_[shift, np.full(len(self.rows), -1 / _PENALTIES[-1])], np.r_[free, self.rows]
            if (factors := elimination.factorise(self._slopes, self._curvatures, diagonal, present)) is not None:

                def solve(right: Array) -> Array:
                    try:
                        return factors.solve(np.pad(right, (0, len(self.rows))))[: len(free)]
                    except Inaccurate:
                        return np.full(len(free), np.nan)

                return solve if factors.is_convex else None
        return next(filter(None, (self._penalised(free, shift, penalty) for penalty in penalties)), None)

    def owed(self, free: Array, direction: Array) -> float:
        """What the form would gain back if the direction kept the constraints exactly, to first order."""
        if self._elimination is not None:
            return 0.0
        return 2 * _PENALTIES[-1] * float(((self._constraints(free)[0] @ direction[free]) ** 2).sum())

    def _penalised(self, free: Array, shift: Array, penalty: float) -> Solver | None:
        """A form is positive on a null space if it is positive everywhere once the squared constraints are added.

        That matrix needs no pivoting, so the signs of its pivots are those of its eigenvalues (Finsler 1937).
        """
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        count, place = int(free.sum()), np.cumsum(free) - 1
        short, (long, borders, entries), extra = self._constraints(free)
        (first, second), squares = self.program.hessian_pattern, (short.T @ short).tocoo()
        kept, size = free[first] & free[second], count + extra
        parts = [
            (place[first[kept]], place[second[kept]], self._curvatures[kept]),
            (squares.row, squares.col, penalty * squares.data),
            (count + long, borders, entries),
            (borders, count + long, entries),
            (np.arange(size), np.arange(size), np.r_[shift[free], np.full(extra, -1 / penalty)]),
        ]
        i, j, values = map(np.concatenate, zip(*parts, strict=True))
        try:
            factors = splu(
                csc_array((values, (i, j)), shape=(size, size)),
                "COLAMD",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True, "Equil": False},
            )
        except RuntimeError:
            return None
        if (factors.perm_r != factors.perm_c).any() or np.count_nonzero(factors.U.diagonal() <= 0) > extra:
            return None
        return lambda right: np.where(free, factors.solve(np.pad(right[free], (0, extra)))[place], 0.0)

    def _constraints(self, free: Array) -> tuple[csr_array, tuple[Array, Array, Array], int]:
        """Scaled by their worth: the short rows as a matrix, the long ones as triplets, and how many those are."""
        from scipy.sparse import csr_array

        rows, columns = self.program.jacobian_pattern
        rows, columns = np.r_[rows, 1 + len(self.rows) + self.ties.row], np.r_[columns, self.ties.col]
        binding, entries = (
            np.r_[False, self.rows, np.ones(self.ties.shape[0], dtype=bool)],
            np.r_[self._slopes, self.ties.data],
        )
        kept, worth = binding[rows] & free[columns] & (entries != 0), np.zeros(len(binding))
        np.maximum.at(worth, rows, self.program.worth[0][columns])
        worth[1 : 1 + len(self.rows)] = self.program.worth[1]
        # A row that holds a steeply curved variable needs a penalty that is larger by as much.
        steepness = abs(self.hessian.diagonal()) / self.program.worth[0]
        steepness = np.maximum(steepness, max(1, np.median(np.r_[steepness[steepness > 0], 1])))[columns[kept]]
        rows, columns, entries = rows[kept], (np.cumsum(free) - 1)[columns[kept]], entries[kept]
        entries = entries * np.sqrt(worth[rows] / np.bincount(rows, entries**2 / steepness)[rows])
        is_long = np.bincount(rows)[rows] > _LONG
        shape = (len(binding), int(free.sum()))
        numbers, long = np.unique(rows[is_long], return_inverse=True)
        short = csr_array((entries[~is_long], (rows[~is_long], columns[~is_long])), shape=shape)
        return short, (long, columns[is_long], entries[is_long]), len(numbers)
