"""The Riccati recursion, forwards in time, in a form that needs no inverse and takes any linear constraints."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pontryagin.numeric import Array

_ROUNDING = 1e-12  # of the largest eigenvalue or singular value; a smaller one has no sign


@dataclass(frozen=True)
class Front:
    """The variations that can arrive at one time, and the least second-order cost of getting there.

    With coordinates `a` they are `basis @ a` and cost `a @ cost @ a`, so the basis is a family of Jacobi fields.
    Variations that have returned to zero are eliminated. `sign` is 1 while all of those raised the cost, -1 once one
    has lowered it, and 0 if rounding hides which. After that only the basis means anything.
    """

    basis: Array
    cost: Array
    sign: int = 1
    independent: bool = True  # no constraint so far was implied by the others

    def mapped(self, matrix: Array) -> Front:
        return replace(self, basis=matrix @ self.basis)

    def charged(self, hessian: Array) -> Front:
        return replace(self, cost=self.cost + self.basis.T @ hessian @ self.basis)

    def released(self, entries: Array) -> Front:
        """These entries take new values, whatever they were."""
        if not len(entries):
            return self
        basis = np.hstack([self.basis, np.eye(len(self.basis))[:, entries]])
        basis[entries, : len(self.cost)] = 0
        return replace(self, basis=basis, cost=np.pad(self.cost, (0, len(entries))))

    def restricted(self, rows: Array, least: float) -> Front:
        """To the variations on which the rows vanish. What they can hardly move, by less than `least`, is left out."""
        if not len(rows):
            return self
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        _, values, directions = np.linalg.svd(rows / np.where(lengths > 0, lengths, 1.0) @ self.basis)
        rank = int((values > least).sum())
        free = directions[rank:].T
        independent = self.independent and rank == len(rows)
        return Front(self.basis @ free, free.T @ self.cost @ free, self.sign, independent)

    def advanced(self, transition: Array, hessian: Array) -> Front:
        """Over one stage. Both matrices act on the variation at its start, followed by the stage's own controls."""
        (size, old), new = self.basis.shape, transition.shape[1] - len(self.basis)
        arguments = np.zeros((size + new, old + new))
        arguments[:size, :old], arguments[size:, old:] = self.basis, np.eye(new)
        cost = arguments.T @ hessian @ arguments
        cost[:old, :old] += self.cost
        ends, values, directions = np.linalg.svd(transition @ arguments)
        rank = int((values > _ROUNDING * values.max(initial=0)).sum())
        cost = directions @ cost @ directions.T
        curvatures, axes = np.linalg.eigh(cost[rank:, rank:])
        sign, coupling = self.sign if self.sign < 1 else _sign(curvatures, cost), cost[:rank, rank:] @ axes
        cost = cost[:rank, :rank] - coupling / curvatures @ coupling.T if sign > 0 else np.zeros((rank, rank))
        # Where the equations are unstable the fields would overflow, so their coordinates are scaled back.
        shrink = 1 / np.maximum(values[:rank], 1)
        return Front(ends[:, :rank] * values[:rank] * shrink, cost * np.outer(shrink, shrink), sign, self.independent)

    def final_sign(self) -> int:
        """The sign of the whole form, when nothing follows."""
        return self.sign if self.sign < 1 else _sign(np.linalg.eigvalsh(self.cost), self.cost)


def _sign(curvatures: Array, cost: Array) -> int:
    least = curvatures.min(initial=np.inf)
    return int(np.sign(least)) if abs(least) > _ROUNDING * abs(cost).max(initial=0) else 0
