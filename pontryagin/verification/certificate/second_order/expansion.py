"""The Lagrangian's second derivatives along the solution, with margins for what the solution's own error may hide."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from pontryagin.models.standard_form.equations import PhaseEquations, function
from pontryagin.numeric import Array, call, column
from pontryagin.transcription.trajectory import Snapshot
from pontryagin.verification.certificate.balance import Balance
from pontryagin.verification.certificate.candidate import largest, unit_rows
from pontryagin.verification.certificate.second_order.scope import OutOfScope
from pontryagin.verification.certificate.thresholds import DUAL, PRIMAL

_FINEST = 1e-4  # the least relative error of a Hessian, which covers that of the stages too
_KANTOROVICH = 16.0  # at an inflection the squared curvature is twice the product; this leaves a wide berth
_FELT = 0.1  # a control that rests at zero still varies by enough to move a state by this share of its size
_SHAKES = 2  # random directions in which a point is moved, both ways, to see how far its Hessian can be off


@dataclass(frozen=True)
class Curvature:
    """Hessians in units of the sizes. Each is good to within the diagonal matrix `margins`, besides a `floor`."""

    hessians: Array
    margins: Array
    floor: Array

    def leaning(self, lean: int) -> Array:
        """The least that they can be (-1), the most (1), or as they stand, but for the floor (0)."""
        diagonals = lean * self.margins + (lean or 1) * self.floor
        return self.hessians + diagonals[..., None] * np.eye(diagonals.shape[-1])


class Expansion:
    """In time, a variation has the entries (states, inputs, shared constants, t, stretch), in units of `sizes`.

    Moving a break stretches the clock beside it, which multiplies the rates and H alike. That puts switching times and
    free times on the same footing as everything else.
    """

    def __init__(self, balance: Balance, moving: Array) -> None:
        self.candidate = candidate = balance.candidate
        sizes, self._error, self._residual = candidate.sizes, max(PRIMAL * candidate.tol, _FINEST), _residual(balance)
        paces = (largest(abs(candidate.rates))[:, 0] / sizes.states).max(axis=1)
        times = np.maximum(1 / np.maximum(paces, 1 / sizes.time), candidate.lengths)
        self.sizes = np.column_stack([sizes.points[:, :-2], times, times / candidate.lengths])
        self.sizes[:, candidate.input_columns] = np.maximum(sizes.inputs, _FELT * sizes.input_needs)
        self.sizes[:, candidate.shared_columns] = sizes.constants[candidate.model.equations.shared]
        self._varying = np.ones(self.sizes.shape, dtype=bool)
        self._varying[~moving, -2:] = False
        self._constraints: dict[tuple[int, bytes], ca.Function] = {}

    def curvature(self, points: Snapshot, intervals: Array) -> Curvature:
        candidate, sizes = self.candidate, self.sizes[intervals]

        def hessians(point_shifts: Array | float, weight_shifts: Array | float) -> Array:
            moved = replace(
                points,
                points=points.points + point_shifts * self._error * candidate.sizes.points[intervals],
                weights=points.weights + weight_shifts * DUAL * candidate.tol * candidate.weight_sizes[intervals],
            )
            return self.hessians(moved, intervals)

        costs = candidate.hamiltonian_sizes[intervals, 0] * np.ones(sizes.shape)
        return self._with_margins(hessians, points.points.shape[1], points.weights.shape[1], costs)

    def hessians(self, points: Snapshot, intervals: Array) -> Array:
        sizes = self.sizes[intervals]
        values = points.evaluate(lambda phase: self._hessians[phase.index])[0]
        return self._scaled(self._scaled(values.reshape(*sizes.shape, -1), intervals).mT, intervals)

    def jacobians(self, points: Snapshot, intervals: Array) -> Array:
        """Of the rates and then of the integrands."""
        sizes, count = self.candidate.sizes, len(self.candidate.model.integrals)
        integrals = np.tile(sizes.constants[len(sizes.constants) - count :], (len(intervals), 1))
        rows = np.hstack([sizes.states[intervals], integrals])
        values = points.evaluate(lambda phase: self._jacobians[phase.index])[0]
        return self._scaled(values.reshape(*rows.shape, -1), intervals) / rows[..., None]

    def coefficients(self, points: Snapshot, intervals: Array) -> Array:
        """A digest of H's Hessian and the rates' Jacobian: the sums of their rows, weighted so as not to cancel."""
        hessians = self.hessians(points, intervals)[:, :-2, :-2]
        hessians = hessians / self.candidate.hamiltonian_sizes[intervals] / self.candidate.sizes.time
        rows = np.concatenate([hessians, self.jacobians(points, intervals)[..., :-2]], axis=1)
        return finite(rows @ np.sqrt(np.arange(2, 2 + rows.shape[-1])))

    @cached_property
    def sampled_coefficients(self) -> Array:
        count, taus = self.candidate.times.shape
        return self.coefficients(self.candidate.samples, np.repeat(np.arange(count), taus)).reshape(count, taus, -1)

    def constraints(self, points: Snapshot, intervals: Array, arcs: Array) -> Array:
        """The gradients of the constraints on their `arcs`, each differentiated until it holds a control.

        Their parts in the free controls have length 1. Constraints that have no arc at all are left out.
        """
        used = np.flatnonzero(arcs.any(axis=0))

        def gradients(phase: PhaseEquations) -> ca.Function:
            own = arcs[self.candidate.phases == phase.index].any(axis=0) & ~self.candidate.mixed[phase.index]
            if (key := (phase.index, used.tobytes() + own.tobytes())) not in self._constraints:
                rows = column([phase.derivatives(i).residuals[-1] if own[i] else phase.path[i] for i in used.tolist()])
                self._constraints[key] = phase.at_point("arcs", [ca.jacobian(rows, phase.equations.point).T])
            return self._constraints[key]

        rows = points.evaluate(gradients)[0].reshape(len(intervals), len(used), self.sizes.shape[1])
        rows[..., -1] = 0
        rows = np.where(arcs[intervals][:, used, None], self._scaled(rows, intervals), 0.0)
        return rows / unit_rows(rows[..., self.candidate.input_columns] * ~self.candidate.held)[1][..., None]

    @cached_property
    def static(self) -> Curvature:
        """Of the cost and the conditions, by the constants."""
        candidate, equations, sizes = self.candidate, self.candidate.model.equations, self.candidate.sizes
        multipliers = ca.SX.sym("multipliers", equations.conditions.numel())
        lagrangian = equations.cost + ca.dot(multipliers, equations.conditions)
        hessian = ca.jacobian(ca.gradient(lagrangian, equations.constants), equations.constants)
        evaluate = function("static_hessian", [equations.constants, equations.parameters, multipliers], [hessian])

        def hessians(constant_shifts: Array | float, multiplier_shifts: Array | float) -> Array:
            errors = DUAL * candidate.tol * sizes.condition_costs / sizes.conditions
            values = call(
                evaluate,
                candidate.trajectory.constants + constant_shifts * self._error * sizes.constants,
                candidate.instance.parameters,
                candidate.trajectory.condition_multipliers + multiplier_shifts * errors,
            )[0]
            return values.reshape(hessian.shape) * np.outer(sizes.constants, sizes.constants)

        return self._with_margins(hessians, len(sizes.constants), len(sizes.conditions), sizes.constant_costs)

    def of_mass(self, place: int, side: int, constraint: int) -> Curvature:
        """Of a constraint times its mass, on one side of a break."""
        candidate, interval = self.candidate, np.array([place + side - 1])
        point = candidate.limits[np.array([2 * place + side])]
        weights = np.zeros(point.weights.shape)
        unloaded = self.hessians(replace(point, weights=weights), interval)[0]
        weights[:, candidate.density_columns.start + constraint] = candidate.masses[place, constraint]
        hessian = self.hessians(replace(point, weights=weights), interval)[0] - unloaded
        hessian[-1] = hessian[:, -1] = 0
        return Curvature(finite(hessian), self._error * abs(hessian).sum(axis=1), np.zeros(len(hessian)))

    def _scaled(self, derivatives: Array, intervals: Array) -> Array:
        """Along the last axis. Where the clock stays as it is, derivatives by it do not count, even if infinite."""
        return np.where(self._varying[intervals, None], derivatives * self.sizes[intervals, None], 0.0)

    def _with_margins(
        self, hessians: Callable[[Array | float, Array | float], Array], unknowns: int, multipliers: int, costs: Array
    ) -> Curvature:
        """`hessians` takes shifts of the unknowns and of the multipliers, as shares of their possible errors.

        Near an inflection a solver stops where the slope is tiny but the curvature still has a sign. So the curvature
        must also exceed the root of the residual times the third derivative, as in Kantorovich's theorem.
        """
        random, centre = np.random.default_rng(0), finite(hessians(0.0, 0.0))
        errors = np.zeros(centre.shape)
        for _ in range(_SHAKES):
            shifts = [random.uniform(0.5, 1, own) * random.choice([-1, 1], own) for own in (unknowns, multipliers)]
            # One of the two ways may leave the domain of a root.
            changes = np.fmin(*(abs(hessians(*(way * own for own in shifts)) - centre) for way in (1, -1)))
            errors = np.maximum(errors, np.nan_to_num(changes, nan=0.0, posinf=0.0))
        errors = errors.sum(axis=-1)
        inflection = np.sqrt(_KANTOROVICH * self._residual * costs * errors / self._error)
        margins = np.maximum(errors, inflection) + self._error * abs(centre).sum(axis=-1)
        return Curvature(centre, margins, self.candidate.tol * costs)

    @cached_property
    def _hessians(self) -> list[ca.Function]:
        def bordered(phase: PhaseEquations) -> ca.Function:
            hessian, gradient = ca.hessian(phase.hamiltonian, phase.equations.point[:-1, :])
            matrix = ca.blockcat([[hessian, gradient], [gradient.T, ca.SX(1, 1)]])
            return phase.at_point("bordered", [matrix], weighted=True)

        return list(map(bordered, self.candidate.model.equations.phases))

    @cached_property
    def _jacobians(self) -> list[ca.Function]:
        def bordered(phase: PhaseEquations) -> ca.Function:
            rates = ca.vertcat(phase.rates, phase.integrands)
            return phase.at_point("bordered", [ca.horzcat(ca.jacobian(rates, phase.equations.point[:-1, :]), rates).T])

        return list(map(bordered, self.candidate.model.equations.phases))


def _residual(balance: Balance) -> float:
    """How far the solution is from stationary, relatively, against smooth variations."""
    candidate, imbalance = balance.candidate, balance.imbalance
    slopes = abs(candidate.integrals(candidate.input_slopes)[:, ~candidate.held]).sum(axis=0) / candidate.sizes.time
    parts = (slopes, imbalance.states[[0, -1]], imbalance.constants, imbalance.steps, imbalance.times)
    return max(float(abs(part).max(initial=0)) for part in parts)


def finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise OutOfScope("a derivative is not finite along the solution")
    return values
