"""The mesh of one space."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import basis, derivative, gauss_fit

_KINKED_POINTS = 16  # times the root of the number of nodes: about how many points a kinked integrand gets


@dataclass(frozen=True, eq=False)
class Elements:
    """A field is a polynomial in each element, known by its values at that element's Gauss nodes."""

    breaks: Array
    counts: Array  # of nodes
    fixed: Array  # the breaks that the problem sets: its ends, interfaces, point sources and sensors
    power: int  # of the radius in the measure
    kinks: tuple[float, ...] = ()  # about where integrands over the space have them

    @cached_property
    def first(self) -> Array:
        """Each element's first node, and then the number of nodes."""
        return np.r_[0, np.cumsum(self.counts)]

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.breaks)

    @cached_property
    def nodes(self) -> Array:
        return self.quadrature(1)[0]

    @cached_property
    def masses(self) -> Array:
        """The quadrature weights for the geometry's measure, which are also the diagonal mass matrix."""
        return self.quadrature(1)[1]

    @property
    def shares(self) -> Array:
        return self.masses / self.masses.sum()

    def is_same(self, other: Elements) -> bool:
        return np.array_equal(self.nodes, other.nodes) and self.kinks == other.kinks

    def span(self, element: int) -> slice:
        return slice(*self.first[element : element + 2])

    def quadrature(self, parts: int) -> tuple[Array, Array]:
        """Points and weights, with each element cut into that many equal parts."""
        points, weights = [], []
        for start, length, count in zip(self.breaks, self.lengths / parts, self.counts, strict=False):
            taus, fit = gauss_fit(int(count))
            points.append(start + length * (np.arange(parts)[:, None] + taus).ravel())
            weights.append(length * np.tile(fit[0], parts))
        places = np.concatenate(points)
        return places, np.concatenate(weights) * places**self.power

    def kinked_quadrature(self) -> tuple[Array, Array]:
        """Dense, and denser still towards the kinks: an optimum puts each of those on the nearest point."""
        parts = int(np.ceil(_KINKED_POINTS / np.sqrt(self.first[-1]) * self.counts.mean() / 2))
        cuts = self.subdivided(np.full(len(self.counts), parts), self.counts).breaks
        if self.kinks:
            distances = self.lengths.sum() * 0.02 * 0.3 ** np.arange(7)
            graded = np.add.outer(self.kinks, np.r_[-distances, distances]).ravel()
            cuts = np.unique(np.r_[cuts, np.clip(graded, cuts[0], cuts[-1])])
        return replace(self, breaks=cuts, counts=np.full(len(cuts) - 1, 2)).quadrature(1)

    def locate(self, places: ArrayLike, side: int = 1) -> Array:
        """The element of each place. On a break it is the one before (side 0) or after (side 1)."""
        nudge = (2 * side - 1) * 1e-12 * (self.breaks[-1] - self.breaks[0])
        return np.searchsorted(self.breaks[1:-1], np.asarray(places) + nudge)

    def shapes(self, element: int, places: ArrayLike) -> Array:
        """The weights of an element's nodal values, a row for each place."""
        count = int(self.counts[element])
        return basis((np.asarray(places) - self.breaks[element]) / self.lengths[element], count) @ gauss_fit(count)[1]

    def interpolation(self, places: Array, side: int = 1) -> Array:
        """From all nodal values to the values at these places."""
        matrix, elements = np.zeros((len(places), self.first[-1])), self.locate(places, side)
        for element in np.unique(elements):
            matrix[elements == element, self.span(element)] = self.shapes(element, places[elements == element])
        return matrix

    def weak_derivative(self, element: int) -> Array:
        """From an element's nodal values, followed by the traces at its start and end, to the nodal derivatives."""
        count = int(self.counts[element])
        taus, fit = gauss_fit(count)
        slopes, ends = basis(taus, count) @ derivative(count) @ fit, basis([0.0, 1.0], count) @ fit
        return np.column_stack([-slopes.T * fit[0], -ends[0], ends[1]]) / (fit[0] * self.lengths[element])[:, None]

    def spectra(self, nodal: Array) -> list[Array]:
        """Each element's Legendre coefficients. Nodes, and then degrees, make the last axis."""
        return [nodal[..., self.span(k)] @ gauss_fit(int(count))[1].T for k, count in enumerate(self.counts)]

    def slopes(self, nodal: Array) -> Array:
        """The derivatives of the elements' own polynomials, at the nodes, which make the last axis."""
        parts = []
        for spectrum, count, length in zip(self.spectra(nodal), self.counts.tolist(), self.lengths, strict=True):
            parts.append(spectrum @ (basis(gauss_fit(count)[0], count) @ derivative(count)).T / length)
        return np.concatenate(parts, axis=-1)

    def subdivided(self, pieces: Array, counts: Array) -> Elements:
        starts = [
            start + length * np.arange(n) / n
            for start, length, n in zip(self.breaks, self.lengths, pieces, strict=False)
        ]
        return replace(self, breaks=np.concatenate([*starts, self.breaks[-1:]]), counts=np.repeat(counts, pieces))


SpaceMesh = dict[str, Elements]  # by the name of the space
