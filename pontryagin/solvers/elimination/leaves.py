"""Unknowns that drive nothing and come in tiny groups, such as a slack with its two inequalities.

They are eliminated group by group, which keeps them out of the dense matrices however many they are.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.elimination.links import Entries

GROUP = 3  # the most unknowns in one
_FEWEST = 60


def slots(candidates: Array, soft: Array, rest: Entries) -> Array:
    """For each unknown that is a leaf, its group times `GROUP` plus its rank in it; -1 for the others.

    A group holds an inequality, whose diagonal term is what lets it be inverted alone.
    """
    found, members = np.full(len(candidates), -1), np.flatnonzero(candidates)
    if np.count_nonzero(soft[members]) < _FEWEST:
        return found
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    pairs = rest[candidates[rest.rows] & candidates[rest.columns]]
    ends = np.searchsorted(members, pairs.rows), np.searchsorted(members, pairs.columns)
    groups = connected_components(csr_array((np.ones(len(pairs.rows)), ends), shape=(len(members), len(members))))[1]
    kept = ((np.bincount(groups) <= GROUP) & (np.bincount(groups, soft[members]) > 0))[groups]
    order = np.argsort(groups[kept], kind="stable")
    members, groups = members[kept][order], groups[kept][order]
    found[members] = GROUP * groups + np.arange(len(groups)) - np.searchsorted(groups, groups)
    return found


@dataclass(frozen=True)
class Leaves:
    """One front's, in their slots. An empty slot has the unknown -1."""

    unknowns: Array
    within: Entries  # between slots
    outward: Entries  # from slots to places in the front


class LeafFactors:
    def __init__(self, leaves: Leaves, values: Array, diagonal: Array, coupling: Array) -> None:
        """`coupling` is from the slots to the front through the chain."""
        self.unknowns, self._coupling, within = leaves.unknowns, coupling, leaves.within
        coupling[leaves.outward.rows, leaves.outward.columns] += values[leaves.outward.places]
        blocks = np.where(self.unknowns < 0, 1.0, diagonal[self.unknowns]).reshape(-1, GROUP, 1) * np.eye(GROUP)
        blocks[within.rows // GROUP, within.rows % GROUP, within.columns % GROUP] += values[within.places]
        self._blocks, self._inverses = blocks, np.linalg.inv(blocks)

    @property
    def negative_pivots(self) -> int:
        # Equilibrated, since an inequality's diagonal term can be of any size.
        sizes = np.maximum(abs(self._blocks).max(axis=2), 1.0) ** -0.5
        return int(np.count_nonzero(np.linalg.eigvalsh(self._blocks * sizes[:, None] * sizes[..., None]) < 0))

    @property
    def schur(self) -> Array:
        return self._coupling.T @ self._inverted(self._coupling)

    def passed(self, right: Array) -> Array:
        """What the leaves' right sides add to the front's."""
        return -self._inverted(np.where(self.unknowns < 0, 0.0, right[self.unknowns])) @ self._coupling

    def fill(self, solution: Array, right: Array, front: Array) -> None:
        used = self.unknowns >= 0
        solution[self.unknowns[used]] = self._inverted(used * right[self.unknowns] - self._coupling @ front)[used]

    def _inverted(self, right: Array) -> Array:
        stacked = right.reshape(len(self._blocks), GROUP, right.size // len(right) if len(right) else 0)
        return (self._inverses @ stacked).reshape(right.shape)
