"""Shooting on the initial adjoints (Kunikata and Sakawa 1969), by Newton's method within a trust region."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares

from pontryagin.errors import SolveError
from pontryagin.numeric import Array, call
from pontryagin.transcription.polynomials import Piecewise
from pontryagin.verification.cross_checks.extremals import Extremals, Lost, Piece
from pontryagin.verification.cross_checks.mayer import Mayer
from pontryagin.verification.cross_checks.result import Course, CrossCheck
from pontryagin.verification.cross_checks.scope import refusal

# As logarithms: how much an error may grow over a horizon that is crossed in one shot, and else over each segment.
_ONE_SHOT, _SEGMENT = 7.0, 3.5
_MOST_SEGMENTS, _PROBES = 60, 20
_NUDGE = 1e-7
_FAINT = 1e-4  # adjoints below this share of their scale are not magnified further, as in a perfect fit

Adjoints = Callable[[Array], Array]  # at shares of the horizon: the states' adjoints and the integrals' multipliers


class _Finished(Exception):
    pass


class Shooting:
    """The unknowns are the end conditions' multipliers, and what is not known of the point at each segment's start.

    There is one segment unless the adjoints are guessed `throughout` and errors would grow too much.
    """

    def __init__(self, mayer: Mayer, adjoints: Adjoints, throughout: bool) -> None:
        self.mayer, self.extremals, self.integrations = mayer, Extremals(mayer), 0.0
        self.size, self._adjoints = len(mayer.sizes), adjoints
        self._landings: dict[tuple[int, bytes], Array] = {}
        probes = (np.arange(_PROBES) + 0.5) / _PROBES
        self.weight = 1 / max(abs(self._guessed(probes, 1.0)[0][:, self.size : -1]).max(), _FAINT)
        self.nodes = self._nodes(probes) if throughout else np.array([0.0, 1.0])
        self.points, self.controls = self._guessed(self.nodes[:-1], self.weight)
        self.points[0, : self.size] = mayer.start
        self.unknown = np.ones(self.points.shape, dtype=bool)
        self.unknown[:, [self.size - 1, -1]] = False
        self.unknown[0, : self.size] = np.isin(np.arange(self.size), mayer.free)

    def solve(self, tol: float, max_iterations: int) -> CrossCheck:
        mayer, visited = self.mayer, []

        def jacobian(unknowns: Array) -> Array:
            visited.append(unknowns.copy())
            residuals = self._residuals(unknowns)
            if abs(residuals).max() <= tol or len(visited) > max_iterations:
                raise _Finished
            steps = _NUDGE * np.maximum(abs(unknowns), 0.01)
            changes = [self._residuals(unknowns + step) - residuals for step in np.diag(steps)]
            return np.nan_to_num(np.transpose(changes) / steps)

        try:
            start = self._start()
        except Lost as reason:
            raise SolveError(f"Shooting on {mayer.model.name!r} cannot start from this guess: {reason}.") from None
        with suppress(_Finished):
            last = least_squares(self._residuals, start, jacobian, ftol=1e-6, xtol=1e-15, gtol=None, max_nfev=10**4).x
            visited += [last] * bool((last != visited[-1]).any())
        objectives = [call(mayer.ends, *self._ends(self._unpacked(own)[0]))[0][0] for own in visited]
        miss = abs(self._residuals(visited[-1])).max()
        shortfall = f"tol = {tol:g} was not reached; the boundary conditions are missed by {miss:.1e}."
        result = self._course(visited[-1]).result(mayer, objectives, self.integrations, shortfall * bool(miss > tol))
        if miss > max(1e3 * tol, 1e-6):
            raise SolveError(
                f"Shooting on {mayer.model.name!r} still misses the boundary conditions by {miss:.1e} of their size"
                f" after {result.iterations} iterations. It converges only from nearby, as from guess=pt.solve(...),"
                " and not to a singular arc or under an active path constraint.",
                iterate=result,
            )
        return result

    def _guessed(self, taus: Array, weight: float) -> tuple[Array, Array]:
        mayer, (states, controls) = self.mayer, self.mayer.guessed(taus, taus + 1e-9)
        y, adjoints = np.tile(mayer.start, (len(taus), 1)), np.zeros((len(taus), self.size))
        y[:, : mayer.count], adjoints[:, -1] = states, mayer.sizes[-1]
        adjoints[:, : mayer.count], adjoints[:, mayer.integrals] = np.hsplit(self._adjoints(taus), [mayer.count])
        adjoints[:, :-1] *= mayer.sizes[:-1]
        return np.hstack([y, weight * adjoints / mayer.sizes[-1]]), controls

    def _nodes(self, probes: Array) -> Array:
        rates = [self.extremals.growth(*own) for own in zip(probes, *self._guessed(probes, self.weight), strict=True)]
        growth = np.r_[0, np.cumsum(np.maximum(rates, 1e-3)) / len(probes)]
        count = 1 if growth[-1] <= _ONE_SHOT else int(np.ceil(growth[-1] / _SEGMENT))
        if count > _MOST_SEGMENTS:
            what = f"so stiff or unstable a problem: errors grow by exp({growth[-1]:.0f}) over the horizon."
            raise refusal(self.mayer.model, self.mayer.method, what)
        return np.interp(np.linspace(0, growth[-1], count + 1), growth, np.linspace(0, 1, len(growth)))

    def _start(self) -> Array:
        """What no guess gives is carried from segment to segment, and the multipliers fit the final adjoints."""
        mayer, points = self.mayer, self.points
        carried = np.r_[mayer.integrals, self.size + np.r_[mayer.variables]]
        for k in range(1, len(points)):
            points[k, carried] = self._landing(k - 1, points[k - 1])[carried]
        count, ends = 1 + len(mayer.conditions), self._ends(points)
        slopes = np.array([call(mayer.end_slopes, *ends, weights)[1] for weights in np.eye(count)])
        gap = self._landing(len(points) - 1, points[-1])[self.size :] - self.weight * slopes[0]
        return np.r_[points[self.unknown], np.linalg.lstsq(slopes[1:].T, gap)[0]]

    def _unpacked(self, unknowns: Array) -> tuple[Array, Array]:
        points, count = self.points.copy(), self.unknown.sum()
        points[self.unknown] = unknowns[:count]
        return points, unknowns[count:]

    def _landing(self, segment: int, point: Array) -> Array:
        """Remembered, so that a nudge to one segment's start integrates that segment alone."""
        key, (start, end) = (segment, point.tobytes()), self.nodes[segment : segment + 2]
        if key not in self._landings:
            self.integrations += 2 * (end - start)
            self._landings[key] = self.extremals.follow(start, end, point, self.controls[segment], None)
        return self._landings[key]

    def _ends(self, points: Array) -> tuple[Array, Array]:
        landings = np.array([self._landing(k, point)[: self.size] for k, point in enumerate(points)])
        return points[0, : self.size], np.r_[landings[-1, :-1], landings[:, -1].sum()]

    def _residuals(self, unknowns: Array) -> Array:
        mayer, size, (points, multipliers) = self.mayer, self.size, self._unpacked(unknowns)
        try:
            first, last = self._ends(points)
        except Lost:
            return np.full(len(unknowns), np.nan)
        landings = np.array([self._landing(k, point) for k, point in enumerate(points)])
        initial, final = call(mayer.end_slopes, first, last, np.r_[self.weight, multipliers])
        conditions, free = call(mayer.ends, first, last)[0][1:], first[mayer.free]
        return np.r_[
            (landings[:-1] - points[1:])[self.unknown[1:]],
            (landings[-1, size:] - final)[:-1],
            free - np.clip(free - (points[0, size:] + initial)[mayer.free], mayer.lower, mayer.upper),
            np.where(mayer.equality, conditions, np.maximum(conditions, -multipliers)),
        ]

    def _course(self, unknowns: Array) -> Course:
        points, size, pieces = self._unpacked(unknowns)[0], self.size, list[Piece]()
        for k, point in enumerate(points):
            self.extremals.follow(self.nodes[k], self.nodes[k + 1], point, self.controls[k], pieces)
        breaks = np.r_[0, [end for end, _ in pieces]]
        states, adjoints, controls = np.split(np.array([own for _, own in pieces]), [size, 2 * size], axis=2)
        parts = (Piecewise(breaks, own) for own in (states, controls, adjoints / self.weight))
        return Course(*self._ends(points), *parts)
