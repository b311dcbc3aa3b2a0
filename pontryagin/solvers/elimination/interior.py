"""A primal-dual interior point method with a filter line search, after Waechter and Biegler (2006).

It has no restoration phase: where the line search fails it gives up, and IPOPT takes over.
"""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.elimination.system import Elimination, Factors, Inaccurate
from pontryagin.solvers.program import RELAXATION, Bounds, Program, Result

NAME = "elimination"
_TOL, _ACCEPTABLE = 1e-9, 1e-7
_DUAL_PROXIMAL, _DAMPING = 1e-11, 1e-5


@dataclass(frozen=True)
class _Point:
    p: Array  # the variables, and then a slack for each row
    objective: float
    residuals: Array  # rows less slacks
    gaps: Array  # to the lower bounds, and to the upper; 1 where there is none


def interior_point(
    elimination: Elimination,
    program: Program,
    bounds: Bounds,
    parameters: Array,
    start: Array,
    warm: bool,
    iterations: int,
    seconds: float,
) -> Result:
    """Raises `Inaccurate` if elimination does not suit the program."""
    with np.errstate(all="ignore"):
        return _Method(elimination, program, bounds, parameters, start, warm).run(
            iterations, time.monotonic() + seconds
        )


class _Method:
    def __init__(
        self, elimination: Elimination, program: Program, bounds: Bounds, parameters: Array, start: Array, warm: bool
    ) -> None:
        self.elimination, self.program, self.bounds, self.parameters, self.size = (
            elimination,
            program,
            bounds,
            parameters,
            program.size,
        )
        limits = np.array([np.r_[bounds.lower, bounds.row_lower], np.r_[bounds.upper, bounds.row_upper]])
        self.present, self.moving = np.r_[~bounds.fixed, bounds.bounded_rows], limits[0] < limits[1]
        self.bounded, self.sides = np.isfinite(limits) & self.moving, np.array([[1.0], [-1.0]])
        self.limits = limits - self.sides * RELAXATION * self.moving
        self.mu, push = (1e-4, 1e-4) if warm else (0.1, 1e-2)
        margins = np.where(self.bounded, push * np.minimum(np.maximum(1, abs(limits)), limits[1] - limits[0]), 0)
        lower, upper = limits + self.sides * margins
        w = np.clip(start, lower[: self.size], upper[: self.size])
        self.point = self._at(np.clip(np.r_[w, program.evaluate(w, parameters)[1:]], lower, upper))
        self.y, self.z = np.zeros(program.row_count), self.bounded * np.minimum(1, 1e3 * self.mu / self.point.gaps)
        self.shift, self.filter = 0.0, list[tuple[float, float]]()
        self.weights = np.ones(program.row_count)

    def run(self, iterations: int, deadline: float) -> Result:
        (rows, columns), acceptable = self.program.jacobian_pattern, 0
        for iteration in range(iterations + 1):
            jacobian = self.program.jacobian_at(self.point.p[: self.size], self.parameters)
            if not (np.isfinite(jacobian).all() and np.isfinite(self.point.residuals).all()):
                return self._result("failed", "met a NaN", iteration)
            if iteration == 0:
                # Stiff rows are judged by less, since rounding alone leaves more of them.
                self.weights = 100 / np.maximum(np.sqrt(np.bincount(rows, jacobian**2))[1:], 100)
                self.first_violation = max(1.0, self._violation(self.point))
            own = np.bincount(columns[rows == 0], jacobian[rows == 0], len(self.point.p))
            gradient = np.r_[np.bincount(columns, jacobian * np.r_[1.0, self.y][rows], self.size), -self.y]
            error = self._error(gradient, 0.0)
            acceptable = acceptable + 1 if error <= _ACCEPTABLE else 0
            if error <= _TOL or acceptable > 5:
                return self._result("solved", "converged", iteration, gradient)
            if iteration == iterations or time.monotonic() > deadline:
                break
            while self.mu > _TOL / 10 and self._error(gradient, self.mu) <= 10 * self.mu:
                self.mu, self.filter = max(_TOL / 10, min(0.2 * self.mu, self.mu**1.5)), []
            if abs(self.point.p).max() > 1e12 or not self._step(jacobian, own, gradient):
                status = "solved" if acceptable else "failed"
                return self._result(status, "found no better point", iteration, gradient)
        return self._result("limit", "reached its limit", iteration)

    def _at(self, p: Array) -> _Point:
        values = self.program.evaluate(p[: self.size], self.parameters)
        residuals = np.where(self.present[self.size :], values[1:] - p[self.size :], 0.0)
        return _Point(p, values[0], residuals, np.where(self.bounded, self.sides * (p - self.limits), 1.0))

    def _violation(self, point: _Point) -> float:
        return float(self.weights @ abs(point.residuals))

    def _barrier(self, point: _Point) -> float:
        one_sided = self.bounded & ~self.bounded[::-1]
        return point.objective - self.mu * (np.log(point.gaps).sum() - _DAMPING * point.gaps[one_sided].sum())

    def _error(self, gradient: Array, mu: float) -> float:
        scale = max(1.0, (abs(self.y).sum() + self.z.sum()) / (len(self.y) + self.bounded.sum()) / 100)
        stationarity = abs(gradient - self.z[0] + self.z[1])[self.moving].max(initial=0)
        complementarity = abs(self.z * self.point.gaps - mu)[self.bounded].max(initial=0)
        return max(
            stationarity / scale, complementarity / scale, abs(self.weights * self.point.residuals).max(initial=0)
        )

    def _step(self, jacobian: Array, objective_gradient: Array, gradient: Array) -> bool:
        point, size = self.point, self.size
        pulls = self.mu * (self.bounded / point.gaps - _DAMPING * (self.bounded & ~self.bounded[::-1]))
        push, stiffness = pulls[1] - pulls[0], (self.z / point.gaps).sum(axis=0)
        compliance = np.where(self.bounded.any(axis=0), 1 / stiffness, 0.0)[size:]
        if (factors := self._convex_factors(jacobian, stiffness[:size], compliance)) is None:
            return False
        force = gradient + push

        def direction(residuals: Array) -> tuple[Array, Array]:
            found = factors.solve(-np.r_[force[:size], residuals + compliance * force[size:]])
            return np.r_[found[:size], compliance * (found[size:] - force[size:])], found[size:]

        step, dual_step = direction(point.residuals)
        slope, length = float((objective_gradient + push) @ step), self._longest(point.gaps, self.sides * step)
        trial = self._at(point.p + length * step)
        if not self._accepts(trial, length, slope):
            # A second-order correction, which lets full steps through near a solution.
            corrected, corrected_dual = direction(
                length * point.residuals + np.nan_to_num(trial.residuals, posinf=0, neginf=0)
            )
            longest = self._longest(point.gaps, self.sides * corrected)
            if self._accepts(trial := self._at(point.p + longest * corrected), length, slope):
                step, dual_step, length = corrected, corrected_dual, longest
            else:
                while not self._accepts(trial := self._at(point.p + (length := length / 2) * step), length, slope):
                    if length < 1e-5:
                        return False
        change = self.bounded * ((self.mu - self.z * self.sides * step) / point.gaps - self.z)
        z, centre = self.z + self._longest(self.z, change) * change, self.mu / trial.gaps
        self.point, self.y, self.z = (
            trial,
            self.y + length * dual_step,
            self.bounded * np.clip(z, 1e-10 * centre, 1e10 * centre),
        )
        return True

    def _longest(self, values: Array, changes: Array) -> float:
        shrinking = self.bounded & (changes < 0)
        return float(min(1.0, (max(0.99, 1 - self.mu) * values[shrinking] / -changes[shrinking]).min(initial=1.0)))

    def _convex_factors(self, jacobian: Array, stiffness: Array, compliance: Array) -> Factors | None:
        """With the Hessian shifted until the step leads downhill."""
        hessian, shift = (
            self.program.hessian_at(self.point.p[: self.size], self.parameters, np.r_[1.0, self.y]),
            0.0,
        )
        while shift < 1e10 and np.isfinite(hessian).all():
            diagonal = np.r_[stiffness + shift + 1e-13, -compliance - _DUAL_PROXIMAL]
            if (factors := self.elimination.factorise(jacobian, hessian, diagonal, self.present)) is None:
                raise Inaccurate
            if factors.is_convex:
                self.shift = shift or self.shift
                return factors
            shift = 8 * shift if shift else max(self.shift / 3, 1e-12) if self.shift else 1e-4
        return None

    def _accepts(self, trial: _Point, length: float, slope: float) -> bool:
        violation, barrier = self._violation(trial), self._barrier(trial)
        before, level = self._violation(self.point), self._barrier(self.point)
        if not (np.isfinite(barrier) and violation < 1e4 * self.first_violation):
            return False
        noise = 1e-13 * max(1.0, abs(level))
        if max(violation, before) < 1e-10 and barrier <= level + 1e3 * noise:
            return True
        if any(violation >= theta and barrier >= phi for theta, phi in self.filter):
            return False
        if slope < 0 and before <= 1e-4 * self.first_violation and length * (-slope) ** 2.3 > before**1.1:
            return barrier <= level + 1e-8 * length * slope + noise
        if accepted := violation <= (1 - 1e-5) * before or barrier <= level - 1e-8 * before + noise:
            self.filter.append(((1 - 1e-5) * before, level - 1e-8 * before))
        return accepted

    def _result(self, status: str, what: str, iterations: int, gradient: Array | None = None) -> Result:
        size, bounds = self.size, self.bounds
        forces = (self.z[1] - self.z[0])[:size]
        if gradient is not None:
            forces = np.where(bounds.fixed, -gradient[:size], forces)
        primal = np.clip(self.point.p[:size], bounds.lower, bounds.upper)
        return Result(
            status, f"The interior point method with elimination {what}", primal, self.y, forces, iterations, NAME
        )
