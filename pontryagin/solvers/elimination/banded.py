"""One link's square block, factored as a band if that is narrow, and else block by block in dense products."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from pontryagin.numeric import Array

_DENSE, _SMALLEST_CHUNK, _NARROW = 130, 40, 30


class Band:
    """An ordering and chunks for one sparsity pattern."""

    def __init__(self, rows: Array, columns: Array, size: int) -> None:
        self.order, bounds, self.width = np.arange(size), [0, size], size
        if size > _DENSE:
            from scipy.sparse import csr_array
            from scipy.sparse.csgraph import reverse_cuthill_mckee

            graph = csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=(size, size))
            self.order = reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True).astype(int)
            self.inverse_order = np.argsort(self.order)
            rows, columns = self.inverse_order[rows], self.inverse_order[columns]
            self.width = int(abs(rows - columns).max(initial=0))
            self.diagonals = columns * (3 * self.width + 1) + 2 * self.width + rows - columns  # as LAPACK stores them
            reach = np.arange(size)
            np.maximum.at(reach, np.minimum(rows, columns), np.maximum(rows, columns))
            reach, bounds = np.maximum.accumulate(reach), [0, _SMALLEST_CHUNK]
            while bounds[-1] < size:
                bounds.append(min(max(bounds[-1] + _SMALLEST_CHUNK, reach[bounds[-1] - 1] + 1), size))
        self.chunks = [slice(*pair) for pair in pairwise(bounds)]
        # Each chunk's rows are stored densely, from the previous chunk's first column to the next one's last.
        edges = np.array([0, *bounds, size])
        self._first, self._widths = edges[:-3], edges[3:] - edges[:-3]
        self._offsets = np.r_[0, np.cumsum(np.diff(bounds) * self._widths)]
        chunk = np.searchsorted(bounds, rows, side="right") - 1
        self._places = (
            self._offsets[chunk] + (rows - edges[1:][chunk]) * self._widths[chunk] + columns - self._first[chunk]
        )

    def factors(self, entries: Array) -> BandFactors | NarrowFactors:
        return (NarrowFactors if self.width <= _NARROW and len(self.order) > _DENSE else BandFactors)(self, entries)

    def strips(self, entries: Array) -> list[tuple[Array, Array, Array]]:
        """Each chunk's blocks: before, on and after the diagonal."""
        flat = np.zeros(self._offsets[-1])
        flat[self._places] = entries
        strips = []
        for chunk, first, width, start, end in zip(
            self.chunks, self._first, self._widths, self._offsets, self._offsets[1:], strict=False
        ):
            strip, left, right = flat[start:end].reshape(-1, width), chunk.start - first, chunk.stop - first
            strips.append((strip[:, :left], strip[:, left:right], strip[:, right:]))
        return strips


class NarrowFactors:
    def __init__(self, band: Band, entries: Array) -> None:
        from scipy.linalg.lapack import dgbtrf, dgbtrs

        self.band, self.entries, self._solve, self._back = band, entries, dgbtrs, band.inverse_order
        stored = np.zeros((len(band.order), 3 * band.width + 1))
        stored.ravel()[band.diagonals] = entries
        self._factors, self._pivots, _ = dgbtrf(stored.T, band.width, band.width, overwrite_ab=True)

    def solve(self, right: Array, transposed: bool = False) -> Array:
        width, ordered = self.band.width, right[self.band.order]
        return self._solve(self._factors, width, width, ordered, self._pivots, transposed, overwrite_b=True)[0][
            self._back
        ]

    def solve_transposed(self, right: Array) -> Array:
        return self.solve(right, True)


class BandFactors:
    """Pivots stay within chunks, which suits a collocation block. Whoever uses it checks the residual."""

    def __init__(self, band: Band, entries: Array) -> None:
        from scipy.linalg.lapack import dgetrf, dgetri

        self.band, self.entries = band, entries
        self._parts: list[tuple[Array, Array | None, Array | None]] = []
        upper = None
        for before, own, after in band.strips(entries):
            lower = before if before.any() else None
            pivot = own if lower is None or upper is None else own - lower @ upper
            inverse = dgetri(*dgetrf(pivot.T)[:2], lwork=64 * len(pivot), overwrite_lu=True)[0].T
            upper = inverse @ after if after.any() else None
            self._parts.append((inverse, None if lower is None else lower.copy(), upper))

    def solve(self, right: Array) -> Array:
        chunks, x = self.band.chunks, right[self.band.order]
        for index, (inverse, lower, _) in enumerate(self._parts):
            own = x[chunks[index]]
            own[:] = inverse @ (own if lower is None else own - lower @ x[chunks[index - 1]])
        for index in reversed(range(len(chunks) - 1)):
            if (upper := self._parts[index][2]) is not None:
                x[chunks[index]] -= upper @ x[chunks[index + 1]]
        return self._restored(x)

    def solve_transposed(self, right: Array) -> Array:
        chunks, x = self.band.chunks, right[self.band.order]
        for index, (_, _, upper) in enumerate(self._parts):
            if upper is not None:
                x[chunks[index + 1]] -= x[chunks[index]] @ upper
        for index in reversed(range(len(chunks))):
            inverse, lower, _ = self._parts[index]
            x[chunks[index]] = x[chunks[index]] @ inverse
            if lower is not None:
                x[chunks[index - 1]] -= x[chunks[index]] @ lower
        return self._restored(x)

    def _restored(self, x: Array) -> Array:
        if len(self._parts) == 1:
            return x
        restored = np.empty_like(x)
        restored[self.band.order] = x
        return restored
