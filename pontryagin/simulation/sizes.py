"""Each unknown's own size, to which its errors are relative."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array
from pontryagin.transcription.space.layout import field_columns

FLOOR = 1e-3  # a quantity never counts as smaller than this share of its peak, or of the terms that make it
_NOTHING, _LEAK = 1e-280, 1e-16


class Sizes:
    """`peaks` are those of the motion so far. `reach` includes the windows that were tried and split."""

    def __init__(self, unknowns: Sequence[Quantity]) -> None:
        self.peaks, self.reach = np.zeros(len(unknowns)), np.zeros(len(unknowns))
        self._fields, peers = list(field_columns(unknowns).values()), np.array([own.peers for own in unknowns])
        self._peers = [np.flatnonzero(peers == name) for name in set(peers.tolist()) - {""}]

    def note(self, values: Array) -> None:
        """Take in accepted values of the first unknowns, a row for each time."""
        self.peaks[: values.shape[1]] = np.maximum(self.peaks[: values.shape[1]], abs(values).max(axis=0))

    def of(self, values: Array, terms: Array) -> Array:
        """The sizes in a window with these values, a row for each time."""
        own = abs(values).max(axis=0)
        # What has been next to nothing so far takes a size from ahead: a high power of time has none of its own.
        # But ahead may lie the end of an explosion, so the largest unknown is a cap.
        ahead = np.minimum(self.reach, max(own.max(), self.peaks.max(), 1e-30))
        newborn = np.where(self.peaks < 1e-12 * self.reach, ahead, 0.0)
        sizes = np.maximum(own, FLOOR * np.max([self.peaks, terms, newborn], axis=0))
        for nodes in self._fields:
            sizes[nodes] = max(own[nodes].max(), self.peaks[nodes].max(), FLOOR * self.reach[nodes].max())
        for group in self._peers:
            sizes[group] = max(sizes[group].max(), self.peaks[group].max(), FLOOR * self.reach[group].max())
        return sizes

    def integrate(
        self, run: Callable[[Array], Array | None], start: Array, terms: Array, inherit: Callable[[Array], Array]
    ) -> Array | None:
        """Call `run` with scales. An unknown with no size yet borrows one, and is run again if it proves smaller.

        Terms that start from rest show their size only in the run: `inherit` then gives it, and `terms` grow in place.
        """
        known = self.of(start[None], terms)
        scales = np.where(known > _NOTHING, known, np.where(self.reach > _NOTHING, self.reach, self.peaks.max() or 1.0))
        borrowed, reach = scales, self.reach
        for _ in range(6):
            if (values := run(scales)) is None:
                break
            # What shrinks with its scale has leaked in from other unknowns through the linear solver.
            leaked = (scales < borrowed) & (abs(values - start).max(axis=0) < _LEAK * scales)
            values[:, leaked], self.reach = start[leaked], np.where(leaked, reach, self.reach)
            self.reach = np.maximum(self.reach, abs(values).max(axis=0))
            if (known <= _NOTHING).any():
                np.maximum(terms, inherit(self.of(values, terms)), out=terms)
            found = np.maximum(known, self.of(values, terms))
            loose = (found > _NOTHING) & (scales > 3 * found)
            if not loose.any():
                break
            scales = np.where(loose, 0.1 * found, scales)
        return values
