"""A solution under examination: its values between the nodes, and the sizes of the Hamiltonian's terms there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from pontryagin.models.expressions.expression import INPUT
from pontryagin.models.standard_form.equations import PhaseEquations, function
from pontryagin.numeric import Array, call
from pontryagin.transcription.trajectory import Snapshot
from pontryagin.verification.certificate.cusps import Cusps
from pontryagin.verification.certificate.quadrature import Quadrature
from pontryagin.verification.certificate.restatement import Restatement, nearest
from pontryagin.verification.certificate.sizes import Sizes, at_breaks

_FEW_INPUTS = 12
_FINEST_DOUBT = 1e-3  # the second variation's own rule is not trusted beyond this
_PROBES = 200  # about how many times the costly checks look at


class Candidate:
    """Arrays of samples are indexed by interval, tau and function."""

    def __init__(self, claim: Restatement, tol: float) -> None:
        self.claim, self.tol = claim, tol
        # Where the cost is flat, meeting the tolerance leaves the solution free to move by this much.
        self.doubt = np.sqrt(max(tol, _FINEST_DOUBT**2))
        self.trajectory, self.instance = claim.trajectory, claim.instance
        self.model = model = claim.instance.model
        self.breaks, self.phases = self.trajectory.grid.breaks, self.trajectory.grid.interval_phase
        self.lengths = np.diff(self.breaks)
        self.lasting = (self.lengths > 0)[:, None, None]  # in an arc of no length the controls mean nothing
        self.rule = Quadrature.finer_than(self.trajectory.grid)
        self.times = self.breaks[:-1, None] + self.lengths[:, None] * self.rule.taus
        self.state_names, self.input_names, self.path_names, self.condition_names = (
            [entry.name for entry in group] for group in (model.states, model.inputs, model.path, model.conditions)
        )
        # The columns of a point in time, and of the Hamiltonian's weights.
        self.state_columns = slice(len(model.states))
        self.input_columns = slice(len(model.states), len(model.states) + len(model.inputs))
        self.shared_columns = slice(self.input_columns.stop, -2)
        self.density_columns = slice(model.equations.advanced_curvatures.stop, None)

        equations = model.equations.phases
        self.equality = np.array([entry.equality for entry in model.path], dtype=bool)
        self.condition_equality = np.array([entry.equality for entry in model.conditions], dtype=bool)
        self.holding = np.array([[entry.holds_in(own.index) for entry in model.path] for own in equations], dtype=bool)
        self.has_inputs = np.array([bool(entry.residual.depends & INPUT) for entry in model.path], dtype=bool)
        self.direct = np.array([own.direct for own in equations])
        self.steering = np.array([own.steering for own in equations])
        self.held = np.isin(np.arange(len(model.inputs)), list(model.holds))

        self.samples = self.within_bounds(self.trajectory.on(self.rule.taus))
        self.rates, self.running_cost, _, self.path = self.sampled(lambda phase: phase.values)
        self.hamiltonian, self.gradient = self.sampled(lambda phase: phase.gradient)
        self.densities = self.trajectory.densities.on(self.rule.taus)
        self.cost, self.conditions, self.marks = call(
            model.equations.static, self.trajectory.constants, self.instance.parameters
        )
        self.sizes = Sizes(claim, self.samples, tol)
        self.cusps = Cusps(self.rule, self.lengths / self.sizes.time, self.trajectory.grid.degrees, tol)

    def within_bounds(self, points: Snapshot) -> Snapshot:
        """A polynomial that overshoots its bound by a hair must not leave the domain of a root or a logarithm."""
        sizes = np.r_[self.claim.scales.states, self.claim.scales.inputs]
        values = points.points[:, : len(sizes)]
        clipped = np.clip(values, *self.instance.widest_box)
        stray = (clipped != values) & (abs(clipped - values) <= np.sqrt(self.tol) * sizes)
        if stray.any():
            undefined = np.isnan(np.hstack(points.evaluate(lambda phase: phase.values))).any(axis=1, keepdims=True)
            np.copyto(values, clipped, where=stray & undefined)
        return points

    def sampled(self, pick: Callable[[PhaseEquations], ca.Function], points: Snapshot | None = None) -> list[Array]:
        return [part.reshape(*self.times.shape, part.shape[1]) for part in (points or self.samples).evaluate(pick)]

    def integrals(self, values: Array) -> Array:
        return self.rule.integrals(values, self.lengths)

    @cached_property
    def probes(self) -> tuple[Array, Array]:
        """The intervals and the taus' indices of a few of the samples, with at least two in every interval.

        With the many inputs of a field, each costs so much that only some intervals get them.
        """
        intervals, total = np.flatnonzero(self.lengths > 0), len(self.rule.taus)
        count = int(np.clip(_PROBES // max(len(intervals), 1), 2, total))
        if (crowding := (len(self.model.inputs) / _FEW_INPUTS) ** 2) > 1:
            count, intervals = 2, intervals[:: 1 + int(len(intervals) / max(_PROBES / 2 / crowding, 4))]
        picks = ((np.arange(count) + 0.5) * total / count).astype(int)
        return np.repeat(intervals, count), np.tile(picks, len(intervals))

    @cached_property
    def probed(self) -> Snapshot:
        return self.samples[np.ravel_multi_index(self.probes, self.times.shape)]

    @cached_property
    def active(self) -> Array:
        """Which path constraints are at their limits, or nearly, at each probe."""
        near = self.path[self.probes] > -np.sqrt(self.tol) * self.sizes.path[self.probes[0]]
        return (near | self.equality) & self.holding[self.probed.phases]

    @cached_property
    def steps(self) -> dict[int, Array]:
        """For each held input, the first interval of each of its steps."""
        starts = {index: np.unique(np.r_[0, self.claim.places[list(own)]]) for index, own in self.model.holds.items()}
        return {index: own[(own >= 0) & (own < len(self.lengths))] for index, own in starts.items()}

    @cached_property
    def path_inputs(self) -> Array:
        """Which inputs each path constraint depends on."""
        equations, uses = self.model.equations, np.zeros((len(self.path_names), len(self.input_names)), dtype=bool)
        for phase in equations.phases:
            uses[ca.jacobian_sparsity(phase.path, equations.inputs).get_triplet()] = True
        return uses

    @cached_property
    def has_free_inputs(self) -> Array:
        """Which path constraints depend on an input that is not held."""
        return self.path_inputs @ ~self.held

    @cached_property
    def mixed(self) -> Array:
        """By phase, the path constraints that an input meets at once: a control, or the algebraic that it defines."""
        return self.direct | self.holding & self.equality & self.has_free_inputs

    @cached_property
    def masses(self) -> Array:
        """By break and path constraint."""
        table = np.zeros((len(self.breaks), len(self.model.path)))
        for mass in self.trajectory.masses:
            table[nearest(self.breaks, np.array(mass.time)), mass.constraint] += mass.size
        return table

    @cached_property
    def limits(self) -> Snapshot:
        """Just before and just after each break in turn. Both ends of the horizon have their one limit twice."""
        beside = np.arange(len(self.breaks))[:, None] + np.array([-1, 0])
        intervals = np.clip(beside, 0, len(self.lengths) - 1)
        return self.trajectory.at(intervals.ravel(), np.where(intervals == beside, [1.0, 0.0], [0.0, 1.0]).ravel())

    @cached_property
    def path_limits(self) -> Array:
        """The relative residuals by break, side and constraint; minus infinity where a constraint does not hold."""
        residuals = self.limits.evaluate(lambda phase: phase.values)[3]
        residuals = residuals / np.repeat(at_breaks(self.sizes.path), 2, axis=0)
        residuals = np.where(self.holding[self.limits.phases], residuals, -np.inf)
        return residuals.reshape(len(self.breaks), 2, len(self.model.path))

    @cached_property
    def weight_sizes(self) -> Array:
        """In each interval: of the adjoints, the integrals' multipliers and the advanced terms. Densities get zero."""
        sizes = np.zeros((len(self.lengths), self.samples.weights.shape[1]))
        advanced, count = self.model.equations.advanced_slopes, len(self.state_names)
        sizes[:, :count] = self.sizes.adjoints
        sizes[:, count : advanced.start] = abs(self.trajectory.integral_multipliers)
        remaining = self.sizes.costs / self.sizes.objective
        sizes[:, advanced] = remaining * largest(abs(self.samples.weights[None, :, advanced]))[0]
        return sizes

    @cached_property
    def gradient_sizes(self) -> Array:
        """In each interval, the sum of the sizes of the terms that make up each derivative of the Hamiltonian."""

        def magnitudes(phase: PhaseEquations) -> ca.Function:
            slopes = ca.fabs(ca.jacobian(ca.vertcat(phase.running_cost, phase.terms), phase.equations.point))
            return phase.at_point("magnitudes", [slopes.T @ ca.vertcat(1, phase.weights)], weighted=True)

        weights = np.fmax(abs(self.samples.weights), self._at_samples(self.weight_sizes))
        return largest(self.sampled(magnitudes, replace(self.samples, weights=weights))[0])

    @cached_property
    def input_slope_sizes(self) -> Array:
        """In each interval, how far dH/du moves when the adjoints, the states and the inputs move by their sizes."""

        def bending(phase: PhaseEquations) -> ca.Function:
            equations, sizes = phase.equations, ca.SX.sym("sizes", phase.equations.point.numel())
            slopes = ca.jacobian(ca.gradient(phase.hamiltonian, equations.inputs), equations.point)
            arguments = [equations.point, equations.parameters, ca.vertcat(phase.weights, sizes)]
            return function("bending", arguments, [ca.fabs(slopes) @ sizes])

        points = replace(self.samples, weights=np.hstack([self.samples.weights, self._at_samples(self.sizes.points)]))
        sizes = self.gradient_sizes[..., self.input_columns] + largest(self.sampled(bending, points)[0])
        return sizes + self.sizes.costs[:, None] / self.sizes.time / self.sizes.inputs

    @cached_property
    def input_slopes(self) -> Array:
        """dH/du, relative to its size."""
        return self.gradient[..., self.input_columns] / self.input_slope_sizes

    @cached_property
    def path_allowances(self) -> Array:
        """By how much, relatively, a cusp may keep an input from meeting each path constraint in each interval."""
        allowances = np.zeros(self.sizes.path[:, None].shape)
        residuals = (self.path / self.sizes.path[:, None])[..., self.has_inputs]
        allowances[..., self.has_inputs] = self.cusps.allowances(residuals)
        return allowances

    @cached_property
    def hamiltonian_sizes(self) -> Array:
        """In each interval, how far H moves when the states and the adjoints move by their sizes."""
        sizes = self.sizes
        swing = abs(self.rates) @ sizes.adjoints[..., None]
        swing += abs(self.gradient[..., self.state_columns]) @ sizes.states[..., None]
        swing += abs(self.hamiltonian - self.running_cost)
        swing += np.minimum(abs(self.running_cost), sizes.running_cost_range)
        swing += abs(self.gradient[..., [-2]]) * self.lengths[:, None, None]
        return largest(swing) + sizes.costs[:, None] / sizes.time

    def _at_samples(self, by_interval: Array) -> Array:
        return np.repeat(by_interval, len(self.rule.taus), axis=0)


def largest(samples: Array) -> Array:
    """The largest finite value in each interval."""
    return np.where(np.isfinite(samples), samples, 0.0).max(axis=1, keepdims=True)


def path_gradients(points: Snapshot, columns: slice) -> Array:
    """By some columns of a point in time; indexed by point, constraint and column."""

    def gradients(phase: PhaseEquations) -> ca.Function:
        return phase.at_point("path_gradients", [ca.jacobian(phase.path, phase.equations.point)[:, columns].T])

    shape = len(points.phases), len(points.instance.model.path), points.points[:, columns].shape[1]
    return np.nan_to_num(points.evaluate(gradients)[0], posinf=0, neginf=0).reshape(shape)


def unit_rows(rows: Array) -> tuple[Array, Array]:
    """Rows scaled to length 1, and their lengths. A row of zeros is left so, and has infinite length."""
    lengths = np.linalg.norm(rows, axis=-1)
    lengths = np.where(lengths > 0, lengths, np.inf)
    return rows / lengths[..., None], lengths
