"""Piecewise polynomials in the Legendre basis of each interval."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

import casadi as ca
import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from pontryagin.numeric import Array

_FEW = 128  # points, which are mostly the same ones again


def basis(taus: ArrayLike, count: int) -> Array:
    """The first `count` Legendre polynomials on [0, 1], one row for each tau."""
    x = 2 * np.atleast_1d(np.asarray(taus, dtype=float)) - 1
    if x.size > _FEW:
        return legendre.legvander(x, count - 1)
    return _few(x.tobytes(), count).reshape(*x.shape, count)


@lru_cache(maxsize=512)
def _few(points: bytes, count: int) -> Array:
    values = np.ascontiguousarray(legendre.legvander(np.frombuffer(points), count - 1))
    values.flags.writeable = False
    return values


def symbolic_basis(taus: ca.SX, count: int) -> ca.SX:
    """`basis` for a column of symbols."""
    x, columns = 2 * taus - 1, [ca.SX.zeros(taus.numel()), ca.SX.ones(taus.numel())]
    for degree in range(count - 1):
        columns.append(((2 * degree + 1) * x * columns[-1] - degree * columns[-2]) / (degree + 1))
    return ca.horzcat(*columns[1:])


@cache
def antiderivative(count: int) -> Array:
    """Maps `count` coefficients to the `count + 1` of their integral from 0."""
    return legendre.legint(np.eye(count), lbnd=-1, scl=0.5)


@cache
def derivative(count: int) -> Array:
    """Maps `count` coefficients to as many of their derivative."""
    return legendre.legder(np.eye(count + 1), scl=2)[:, :count]


@cache
def gauss_fit(count: int) -> tuple[Array, Array]:
    """Gauss points on [0, 1], and the matrix from values at them to coefficients."""
    taus = (legendre.leggauss(count)[0] + 1) / 2
    return taus, np.linalg.inv(basis(taus, count))


def exceeding(coefficients: Array, level: float) -> list[tuple[float, float, float, float]]:
    """Where one polynomial on [0, 1] is above a level: each stretch's start, end, place of its peak, and peak."""

    def roots(series: Array) -> Array:
        found = legendre.legroots(legendre.legtrim(series, 1e-15 * np.abs(series).max()))
        return np.sort(found.real[(np.abs(found.imag) < 1e-9) & (np.abs(found.real) < 1)])

    ends = np.r_[-1.0, roots(legendre.legsub(coefficients, [level])), 1.0]
    turns = roots(legendre.legder(coefficients))
    stretches = []
    for start, end in pairwise(ends):
        if legendre.legval((start + end) / 2, coefficients) > level:
            places = np.r_[start, end, turns[(turns > start) & (turns < end)]]
            values = legendre.legval(places, coefficients)
            stretches.append(((start + 1) / 2, (end + 1) / 2, (places[values.argmax()] + 1) / 2, values.max()))
    return stretches


@dataclass(frozen=True)
class Piecewise:
    """Several functions of time on one set of breaks. `coefficients` is indexed by interval, degree and function."""

    breaks: Array
    coefficients: Array

    def __call__(self, times: Array, sides: Array | None = None) -> Array:
        """One row for each time."""
        return self.at(*self.locate(times, sides))

    def locate(self, times: Array, sides: Array | None = None) -> tuple[Array, Array]:
        """Intervals and taus. `sides` pick the intervals; by default a break belongs to the one that it starts."""
        lengths = np.diff(self.breaks)
        real = np.flatnonzero(lengths > 0) if lengths.any() else np.zeros(1, dtype=int)
        found = np.searchsorted(self.breaks[real], times if sides is None else sides, side="right") - 1
        intervals = real[np.maximum(found, 0)]
        taus = (times - self.breaks[intervals]) / np.where(lengths > 0, lengths, 1.0)[intervals]
        return intervals, np.clip(taus, 0, 1)

    def at(self, intervals: Array, taus: Array) -> Array:
        return np.einsum("mc,mcn->mn", basis(taus, self.coefficients.shape[1]), self.coefficients[intervals])

    def on(self, taus: ArrayLike) -> Array:
        """Values at the same fractions of every interval, indexed by interval, tau and function."""
        return basis(taus, self.coefficients.shape[1]) @ self.coefficients

    def select(self, functions: ArrayLike) -> Piecewise:
        return Piecewise(self.breaks, self.coefficients[:, :, np.asarray(functions, dtype=int)])

    def cuts(self, levels: Array) -> tuple[Array, Array]:
        """The pieces between the first function's crossings of the levels: each one's interval, and its first tau."""
        series = self.coefficients[..., 0]
        starts = [{0.0} for _ in series]
        reach = abs(series[:, 1:]).sum(axis=1) - 1e-14 * abs(series).max()
        for interval, which in zip(*np.nonzero(abs(levels - series[:, :1]) < reach[:, None]), strict=True):
            ends = (tau for stretch in exceeding(series[interval], levels[which]) for tau in stretch[:2])
            starts[interval].update(tau for tau in ends if 1e-9 < tau < 1 - 1e-9)
        return np.repeat(np.arange(len(starts)), list(map(len, starts))), np.concatenate(list(map(sorted, starts)))

    def split(self, parents: Array, starts: Array) -> Piecewise:
        """The same functions on the pieces that `cuts` gives."""
        ends = np.r_[starts[1:], 0.0]
        lengths = np.where(ends > 0, ends, 1.0) - starts
        taus, fit = gauss_fit(self.coefficients.shape[1])
        values = self.at(np.repeat(parents, len(taus)), (starts[:, None] + np.outer(lengths, taus)).ravel())
        refitted = fit @ values.reshape(len(parents), len(taus), values.shape[1])
        breaks = np.r_[self.breaks[parents] + starts * np.diff(self.breaks)[parents], self.breaks[-1]]
        return Piecewise(breaks, np.where(lengths[:, None, None] < 1, refitted, self.coefficients[parents]))

    def integral(self) -> Array:
        return np.diff(self.breaks) @ self.coefficients[:, 0]
