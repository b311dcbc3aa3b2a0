"""Factors of the optimality system [[H + diag(primal), J'], [J, -diag(dual)]] on some variables and rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.elimination.banded import BandFactors, NarrowFactors
from pontryagin.solvers.elimination.fronts import Front, Fronts
from pontryagin.solvers.elimination.leaves import LeafFactors
from pontryagin.solvers.elimination.links import Entries, Links, Sparse
from pontryagin.solvers.program import Bounds, Program

_SMALLEST_LINK, _LARGEST_REST = 36, 0.35  # variables; and a share of the chain's
_NARROWEST = 10
_FEW = 1500  # unknowns of the rest, which are affordable whatever their share
_RIGID = 1e-9
_NONE = np.empty(0, dtype=int)
_BUILT: WeakKeyDictionary[Program, Elimination | None] = WeakKeyDictionary()


class Inaccurate(Exception):
    """Elimination has lost too many digits, as it does where the chain is unstable."""


class Elimination:
    def __init__(self, program: Program, links: Links) -> None:
        self.links, self.size = links, program.size
        rows, columns = program.jacobian_pattern
        first, second = program.hessian_pattern
        self.jacobian = Sparse(
            Entries(rows - 1, columns, np.arange(len(rows)))[rows > 0], (program.row_count, self.size)
        )
        self.hessian = Sparse(Entries(first, second, len(rows) + np.arange(len(first))), (self.size, self.size))
        self._blocks: list[BandFactors | NarrowFactors | None] = [None] * len(links.links)
        self._fronts: tuple[bytes, Fronts | None] = b"", None

    @classmethod
    def of(cls, program: Program, bounds: Bounds) -> Elimination | None:
        """None unless the program has a chain of large links, and few unknowns beside it."""
        chain = program.chain
        if chain is None or chain.width < _NARROWEST or np.diff(chain.starts).mean() < _SMALLEST_LINK:
            return None
        count = len(chain.variables)
        rest = np.count_nonzero(~bounds.fixed) + np.count_nonzero(bounds.row_lower == bounds.row_upper) - 2 * count
        if rest > max(_LARGEST_REST * count, min(_FEW, 0.6 * count)):
            return None
        if program not in _BUILT:
            _BUILT[program] = None if (links := Links.of(program, chain)) is None else cls(program, links)
        return _BUILT[program]

    def factorise(
        self,
        jacobian: Array,
        hessian: Array | None,
        diagonal: Array,
        present: Array,
        pins: tuple[Array, Array] = (_NONE, _NONE),
    ) -> Factors | None:
        """`diagonal` and `present` cover the variables and then the rows.

        `pins` are variables whose own equations give way to as many rows, which then have no multipliers.
        """
        chain = self.links.chain
        values = np.r_[jacobian, np.zeros(len(self.hessian.places)) if hessian is None else hessian, 1.0]
        rest, rigid = present.copy(), np.r_[np.zeros(self.size, dtype=bool), -diagonal[self.size :] < _RIGID]
        rest[chain.variables], rest[self.size + chain.rows], rigid[chain.variables] = (
            ~present[chain.variables],
            False,
            True,
        )
        rest[self.size + pins[1]] = True
        if (key := rest.tobytes()) != self._fronts[0]:
            self._fronts = key, Fronts.of(self.links, rest, rigid, np.r_[pins[0], self.size + pins[1]])
        if self._fronts[1] is None:
            return None
        blocks = []
        for index, link in enumerate(self.links.links):
            known, entries = self._blocks[index], values[link.own]
            if known is None or not np.array_equal(known.entries, entries):
                known = self._blocks[index] = link.band.factors(entries)
            blocks.append(known)
        return Factors(self, self._fronts[1], blocks, values, diagonal, rest, pins)


@dataclass(frozen=True)
class _Pivot:
    """A front with its own unknowns eliminated. `entry` gives its other ones from the previous front's."""

    block: Array
    factors: Any
    response: Array
    entry: Array


class Factors:
    def __init__(
        self,
        source: Elimination,
        fronts: Fronts,
        blocks: list[BandFactors | NarrowFactors],
        values: Array,
        diagonal: Array,
        rest: Array,
        pins: tuple[Array, Array],
    ) -> None:
        from scipy.linalg.lapack import dgetrf, dgetrs

        self._links, self._fronts, self._blocks, self._size = source.links, fronts, blocks, source.size
        chain, self._values, self._rest, self._pins = source.links.chain, values, rest, pins
        self._chain = np.r_[chain.variables, source.size + chain.rows]
        self._diagonal = diagonal.copy()
        self._diagonal[source.size + chain.rows] = 0
        self._jacobian, self._hessian = source.jacobian.filled(values), source.hessian.filled(values)
        self._transposed = self._jacobian.T
        self._previous = [link.previous.filled(values) for link in source.links.links]
        self._following = [link.previous.filled(values, transposed=True) for link in source.links.links]
        shared, self._pivots = len(fronts.shared), list[_Pivot]()
        self._leaves: list[LeafFactors] = []  # from the last front to the first, as the pivots are
        matrix, _ = self._condensed(fronts.fronts[-1])
        for front, before in zip(fronts.fronts[:0:-1], fronts.fronts[-2::-1], strict=True):
            kept = shared + front.carried
            block = matrix[kept:, kept:].copy()
            factors = dgetrf(block)[:2] if len(block) else None
            response = dgetrs(*factors, matrix[kept:, :kept])[0] if factors else matrix[kept:, :kept]
            remainder = matrix[:kept, :kept] - matrix[:kept, kept:] @ response
            matrix, end = self._condensed(before)
            entry = np.eye(kept, len(matrix))
            entry[shared:] = 0
            entry[shared:, before.columns] = end[self._links.links[front.steps[0].link].carried]
            matrix += entry.T @ ((remainder + remainder.T) / 2) @ entry
            self._pivots.append(_Pivot(block, factors, response, entry))
        self._last = matrix
        self._unknowns = np.r_[fronts.shared, fronts.fronts[0].own]
        self._equations, self._columns = (
            ~np.isin(self._unknowns, pins[0]),
            ~np.isin(self._unknowns, source.size + pins[1]),
        )
        self._factors = dgetrf(matrix[np.ix_(self._equations, self._columns)])[:2] if len(matrix) else None

    @property
    def is_convex(self) -> bool:
        """Whether the Hessian is positive on the constraints' null space: there is one negative pivot for each row."""
        multipliers = np.count_nonzero(self._rest[self._size :]) + np.count_nonzero(
            self._rest[self._links.chain.variables]
        )
        dense = sum(map(_negative_pivots, [self._last, *(pivot.block for pivot in self._pivots)]))
        return dense + sum(leaves.negative_pivots for leaves in self._leaves) == multipliers

    def solve(self, right: Array) -> Array:
        """For all variables and rows. A pin's right side stands at its row; the unknowns that are absent get zero."""
        size, held = self._size, self._links.chain.variables[self._rest[self._links.chain.variables]]
        judged = self._rest.copy()
        judged[self._chain] = True
        judged[np.r_[held, self._pins[0]]] = False
        right = np.where(judged, right, 0.0)
        solution, residual, errors = np.zeros(len(right)), right, [abs(right).max()]
        while len(errors) < 5:
            solution += self._pass(residual)
            residual = np.where(judged, right - self._product(solution), 0.0)
            errors.append(abs(residual).max())
            if errors[-1] <= 1e-9 * errors[0] or not errors[-1] < 0.3 * errors[-2]:
                break
        if not errors[-1] <= 1e-5 * errors[0] + 1e-11 * abs(solution[:size]).max():
            raise Inaccurate
        return solution

    def _condensed(self, front: Front) -> tuple[Array, Array]:
        """The front's matrix, and its last link's variables by its columns."""
        values, variables, shared = self._values, self._links.chain.variables, self._fronts.shared
        size, count = len(shared) + front.carried + len(front.own), len(front.columns)
        square, cross, carried = (
            np.zeros((count, count)),
            np.zeros((size + len(front.leaves.unknowns), count)),
            np.eye(front.carried),
        )
        for step in front.steps:
            link, width = self._links.links[step.link], step.width
            if step is not front.steps[0]:
                carried = carried[link.carried]
            right = np.zeros((link.span.stop - link.span.start, width))
            right[:, : carried.shape[1]] = self._previous[step.link] @ -carried
            right[step.drive.rows, step.drive.columns] -= values[step.drive.places]
            carried = self._blocks[step.link].solve(right)
            curved = self._diagonal[variables[link.span], None] * carried
            if len(link.curvature.places):
                curved += link.curvature.filled(values) @ carried
            square[:width, :width] += carried.T @ curved
            if len(step.sensors):
                cross[step.sensors, :width] += step.sense.filled(values) @ carried
        matrix, coupling = np.zeros((size, size)), np.zeros((len(cross) - size, size))
        cross[front.columns] += square / 2
        matrix[:, front.columns], coupling[:, front.columns] = cross[:size], cross[size:]
        matrix += matrix.T.copy()
        self._leaves.append(LeafFactors(front.leaves, values, self._diagonal, coupling))
        if len(coupling):
            matrix -= self._leaves[-1].schur
        matrix[front.rest.rows, front.rest.columns] += values[front.rest.places]
        own = np.r_[shared, front.own] if front is self._fronts.fronts[0] else front.own
        places = np.arange(size - len(own), size)
        matrix[places, places] += np.where(np.isin(own, variables), -_RIGID * 1e-3, self._diagonal[own])
        return matrix, carried

    def _product(self, u: Array) -> Array:
        w, y = u[: self._size], u[self._size :]
        return self._diagonal * u + np.r_[self._hessian @ w + self._transposed @ y, self._jacobian @ w]

    def _pass(self, right: Array) -> Array:
        variables = self._links.chain.variables
        free = self._completed(np.zeros(len(right)), right, np.zeros(len(variables)))
        reduced = right - self._product(free)
        reduced[variables] = -free[variables]
        rest = self._solve_rest(reduced)
        forces, rest[variables] = rest[variables], 0
        return self._completed(rest, right, forces)

    def _completed(self, u: Array, right: Array, forces: Array) -> Array:
        """Fill in the chain's variables by a sweep forwards, and its multipliers by one backwards."""
        chain, links, size = self._links.chain, self._links.links, self._size
        x = (right[size:] - self._jacobian @ u[:size])[chain.rows]
        for index, link in enumerate(links):
            if index:
                x[link.span] -= self._previous[index] @ x[links[index - 1].span][link.carried]
            x[link.span] = self._blocks[index].solve(x[link.span])
        u[chain.variables] = x
        y = (right[:size] - self._diagonal[:size] * u[:size] - self._hessian @ u[:size] - self._transposed @ u[size:])[
            chain.variables
        ] - forces
        for index in reversed(range(len(links))):
            y[links[index].span] = own = self._blocks[index].solve_transposed(y[links[index].span])
            if index:
                y[links[index - 1].span][links[index].carried] -= self._following[index] @ own
        u[size + chain.rows] = y
        return u

    def _solve_rest(self, right: Array) -> Array:
        from scipy.linalg.lapack import dgetrs

        fronts, solution, parts = self._fronts.fronts, np.zeros(len(right)), []
        passed = self._leaves[0].passed(right)
        for front, pivot, leaves in zip(fronts[:0:-1], self._pivots, self._leaves[1:], strict=True):
            kept = len(pivot.entry)
            own = passed[kept:] + right[front.own]
            parts.append(dgetrs(*pivot.factors, own)[0] if pivot.factors else own)
            passed = (passed[:kept] - own @ pivot.response) @ pivot.entry + leaves.passed(right)
        found = np.zeros(len(passed))
        if self._factors:
            found[self._columns] = dgetrs(*self._factors, (passed + right[self._unknowns])[self._equations])[0]
        solution[self._unknowns] = found
        self._leaves[-1].fill(solution, right, found)
        for front, pivot, part, leaves in zip(
            fronts[1:], self._pivots[::-1], parts[::-1], self._leaves[-2::-1], strict=True
        ):
            entering = pivot.entry @ found
            solution[front.own] = part - pivot.response @ entering
            found = np.r_[entering, solution[front.own]]
            leaves.fill(solution, right, found)
        return solution


def _negative_pivots(matrix: Array) -> int:
    """Of a symmetric matrix. Each two-by-two pivot of the Bunch-Kaufman factorisation has one."""
    from scipy.linalg.lapack import dsytrf

    if not len(matrix):
        return 0
    factors, pivots, _ = dsytrf(matrix, lwork=64 * len(matrix))
    return int(np.count_nonzero(factors.diagonal()[pivots > 0] <= 0) + np.count_nonzero(pivots < 0) // 2)
