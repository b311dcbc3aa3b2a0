"""The nonzeros of a sum of sparse products, as one linear map of the nonzeros of their middle factors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from pontryagin.numeric import Array

if TYPE_CHECKING:
    from scipy.sparse import csc_array

Terms = tuple[Array, Array, Array, Array]  # rows, columns, factors, and which of the given nonzeros each multiplies


def product(left: csc_array, right: csc_array, inner: tuple[Array, Array], count: int) -> Terms:
    """Of `left @ M @ right.T`, where M has `count` blocks with the `inner` pattern along its diagonal."""
    slices = np.arange(count)[:, None]
    first, second = (
        (slices * (own.shape[1] // count) + part).ravel() for own, part in zip((left, right), inner, strict=True)
    )
    sources, above = _expanded(left, first)
    repeats, beside = _expanded(right, second[sources])
    above = above[repeats]
    return left.indices[above], right.indices[beside], left.data[above] * right.data[beside], sources[repeats]


def _expanded(matrix: csc_array, columns: Array) -> tuple[Array, Array]:
    """For every nonzero in each of these columns: the column's place in the list, and its own among the data."""
    starts = matrix.indptr[columns]
    counts = matrix.indptr[columns + 1] - starts
    places = np.repeat(np.arange(len(columns)), counts)
    return places, np.arange(len(places)) + (starts - np.cumsum(counts) + counts)[places]


class Nonzeros:
    """`pattern` is by columns, as CasADi keeps it. Each part has its terms, and the number of its given nonzeros."""

    def __init__(self, shape: tuple[int, int], parts: Sequence[tuple[Terms, int]]) -> None:
        from scipy.sparse import csr_array

        starts = np.cumsum([0, *(count for _, count in parts)])
        nothing = [np.empty(0, dtype=int)]
        rows, columns, factors = (np.concatenate(nothing + [terms[k] for terms, _ in parts]) for k in range(3))
        sources = np.concatenate(nothing + [terms[3] + start for (terms, _), start in zip(parts, starts, strict=False)])
        keys = columns * shape[0] + rows
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        self.shape, self.pattern = shape, (rows[order[first]], columns[order[first]])
        self._map = csr_array(
            (factors[order].astype(float), sources[order], np.append(first, len(keys))), shape=(len(first), starts[-1])
        )

    def __call__(self, given: Sequence[Array]) -> Array:
        return self._map @ np.concatenate(given) if given else np.empty(0)

    def symbolic(self, given: Sequence[ca.MX]) -> ca.MX:
        rows, columns = self.pattern
        starts = np.searchsorted(columns, np.arange(self.shape[1] + 1))
        sparsity = ca.Sparsity(*map(int, self.shape), starts.tolist(), rows.tolist())
        if not len(rows):
            return ca.MX(sparsity)
        return ca.sparsity_cast(ca.densify(to_casadi(self._map.tocsc()) @ ca.vertcat(*given)), sparsity)


def to_casadi(matrix: csc_array) -> ca.MX:
    matrix.sum_duplicates()
    sparsity = ca.Sparsity(*map(int, matrix.shape), matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.MX(ca.DM(sparsity, matrix.data.tolist()))
