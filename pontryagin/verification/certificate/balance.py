"""The Lagrangian's derivatives by everything that belongs to one instant, or to none.

Transversality, the jump conditions and stationarity in free times and variables all say that one of these is zero.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from operator import methodcaller

import casadi as ca
import numpy as np

from pontryagin.models.standard_form.equations import PhaseEquations, function
from pontryagin.numeric import Array, call
from pontryagin.transcription.echoes import SAME_TIME
from pontryagin.verification.certificate.candidate import Candidate
from pontryagin.verification.certificate.feasibility import joined
from pontryagin.verification.certificate.restatement import nearest, sample_positions
from pontryagin.verification.certificate.sizes import at_breaks

_TIME = -2  # the column of a point in time


@dataclass(frozen=True)
class Imbalance:
    """Relative derivatives of the Lagrangian, with zero for whatever the problem does not leave free."""

    states: Array  # by break, side and state; where the states run on, both sides are summed in the first
    times: Array  # by break
    constants: Array
    steps: Array  # by interval and input: for each step of a held input, in its first interval
    impulses: Array  # by break, side and input, and not relative

    def flat(self) -> Array:
        return np.nan_to_num(
            np.r_[self.states.ravel(), self.times, self.constants, self.steps.ravel()], posinf=0, neginf=0
        )


class Balance:
    """A "push" is the gradient of the Lagrangian's point terms by the point on one side of a break."""

    def __init__(self, candidate: Candidate) -> None:
        self.candidate, self.model = candidate, candidate.model
        model, trajectory, count = self.model, candidate.trajectory, len(candidate.breaks)
        self.joined = joined(candidate)
        self._samples = sample_positions(model, candidate.claim.places, count - 1)
        self._shape = (count, 2, candidate.samples.points.shape[1])

        # H less the integral of its explicit change is constant in an interval. Its mean gives better end values
        # than the polynomials' own ends would.
        explicit = candidate.gradient[..., [_TIME]]
        invariant = candidate.hamiltonian - candidate.lengths[:, None, None] * (candidate.rule.running @ explicit)
        first = candidate.rule.weights @ invariant
        self.wander = (invariant - first[:, None]) / candidate.hamiltonian_sizes
        self._hamiltonian_drops = np.r_[0.0, (first + candidate.integrals(explicit))[:, 0]] - np.r_[first[:, 0], 0.0]
        if model.delays:
            self._hamiltonian_drops = _drops_with_echoes(candidate)
        self._drop_sizes = at_breaks(candidate.hamiltonian_sizes.ravel())
        self._adjoint_sizes = at_breaks(candidate.sizes.adjoints)[:, None]
        self._input_slopes = candidate.integrals(candidate.gradient[..., candidate.input_columns])
        self.step_sizes = self._over_steps(candidate.input_slope_sizes[:, 0] * candidate.lengths[:, None])

        self._adjoints = np.zeros((count, 2, len(model.states)))
        ends = trajectory.adjoints.on([0.0, 1.0])
        self._adjoints[1:, 0], self._adjoints[:-1, 1] = -ends[:, 1], ends[:, 0]
        self.open = np.ones(self._adjoints.shape, dtype=bool)
        self.open[0, 0] = self.open[-1, 1] = self.open[self.joined, 1] = False
        self.open[0, 1] = np.isnan(candidate.instance.initial_values)
        self.open[-1, 0] = np.isnan(candidate.instance.final_values)

        places = candidate.claim.places
        self._marked, marks = np.unique(places, return_index=True)
        self._marked, marks = self._marked[self._marked >= 0], marks[self._marked >= 0]
        self.unmarked = ~np.isin(np.arange(count), np.r_[self._marked, candidate.claim.searched])
        self.mark_gradients = self._marks_jacobian()
        self._break_gradients = self.mark_gradients[marks]

        shared = model.equations.shared
        terms = np.r_[1.0, trajectory.condition_multipliers][:, None]
        terms = np.where(terms != 0, terms * candidate.instance.static_gradients(trajectory.constants), 0.0)
        self._static = terms.sum(axis=0)
        self._static[shared] += candidate.integrals(candidate.gradient[..., candidate.shared_columns]).sum(axis=0)
        self._static[len(self._static) - len(model.integrals) :] -= trajectory.integral_multipliers
        self._constant_sizes = abs(terms).sum(axis=0) + candidate.sizes.constant_costs / candidate.sizes.constants
        self._constant_sizes[shared] += candidate.lengths @ candidate.gradient_sizes[:, 0, candidate.shared_columns]
        self._constant_sizes += self._drop_sizes[self._marked] @ abs(self._break_gradients)
        self.imbalance = self._least_imbalance()

    def _marks_jacobian(self) -> Array:
        equations = self.model.equations
        slopes = ca.jacobian(equations.marks, equations.constants).T
        jacobian = function("marks_jacobian", [equations.constants, equations.parameters], [slopes])
        values = call(jacobian, self.candidate.trajectory.constants, self.candidate.instance.parameters)[0]
        return values.reshape(len(self.model.marks), len(self.model.constants))

    def _imbalance(self, pushes: Array) -> Imbalance:
        candidate, model, pushes = self.candidate, self.model, pushes.copy()
        times = self._hamiltonian_drops + pushes[..., _TIME].sum(axis=1)
        moving = self._break_gradients.any(axis=1)
        constants = self._static + times[self._marked[moving]] @ self._break_gradients[moving]
        constants[model.equations.shared] += pushes[..., candidate.shared_columns].sum(axis=(0, 1))
        samples = slice(len(model.variables), len(model.variables) + len(model.samples))
        self._carry_back(pushes)
        np.add.at(pushes, self._samples, constants[samples])
        constants[samples] = 0.0
        states = self._adjoints + pushes[..., candidate.state_columns]
        states[self.joined, 0] += states[self.joined, 1]
        impulses = pushes[..., candidate.input_columns]
        steps = self._over_steps(self._input_slopes + impulses[:-1, 1] + impulses[1:, 0])
        return Imbalance(
            np.where(self.open, states / self._adjoint_sizes, 0.0),
            np.where(self.unmarked, times / self._drop_sizes, 0.0),
            constants / self._constant_sizes,
            np.where(self.step_sizes > 0, steps / self.step_sizes, 0.0),
            impulses,
        )

    def _over_steps(self, values: Array) -> Array:
        """Sums over each step of the held inputs, put in the step's first interval. All else is zero."""
        sums = np.zeros(values.shape)
        for index, starts in self.candidate.steps.items():
            sums[starts, index] = np.add.reduceat(values[:, index], starts)
        return sums

    def _carry_back(self, pushes: Array) -> None:
        """A push on a delayed value acts on its source one delay earlier, where a state needs a break to jump at."""
        candidate, model, breaks = self.candidate, self.model, self.candidate.breaks
        near = SAME_TIME * np.ptp(breaks)
        for column, (source, delay) in enumerate(
            zip(model.delay_sources, candidate.instance.delays, strict=True), model.delayed_columns.start
        ):
            places, sides = np.nonzero(pushes[..., column])
            times, amounts = breaks[places] - delay, pushes[places, sides, column]
            earlier = nearest(breaks, times)
            lands = abs(breaks[earlier] - times) <= near
            if source - len(model.states) in model.holds:  # any time within its step will do
                earlier = np.where(lands, earlier, np.searchsorted(breaks, times) - 1)
                sides, lands = np.where(lands, sides, 1), lands | (earlier >= 0)
            np.add.at(pushes[..., source], (earlier[lands], sides[lands]), amounts[lands])

    def _least_imbalance(self) -> Imbalance:
        """A solution does not report every multiplier. The others get the values that suit it best."""
        from scipy.optimize import lsq_linear

        pushes, shifts = self._mass_pushes()
        unreported = [*shifts, *self._crossings(), *self._vanished_arcs()]
        if unreported:
            base = self._imbalance(pushes).flat()
            effects = np.array([self._imbalance(pushes + push).flat() - base for push, _, _ in unreported]).T
            rows = effects.any(axis=1)
            if rows.any():
                bounds = np.array([own[1:] for own in unreported]).T
                values = lsq_linear(effects[rows], -base[rows], bounds, method="bvls", tol=1e-14).x
                pushes = pushes + sum(value * own[0] for value, own in zip(values, unreported, strict=True))
        return self._imbalance(pushes)

    def _mass_pushes(self) -> tuple[Array, list[tuple[Array, float, float]]]:
        """Each mass acts on the side where its constraint is active. If both are, any share may go to the other.

        A mass is the sum of those at both ends of an arc of no length, whose adjoint holds at no time. So how it is
        split between them is free, while the whole jump must still match it.
        """
        candidate, pushes, shifts = self.candidate, np.zeros(self._shape), []
        for constraint in map(int, np.flatnonzero(candidate.masses.any(axis=0))):
            places = np.flatnonzero(candidate.masses[:, constraint])
            points = candidate.limits[(2 * places[:, None] + np.arange(2)).ravel()]
            gradients = points.evaluate(methodcaller("derivative_gradients", constraint))[0].reshape(len(places), 2, -1)
            for place, own in zip(places, gradients * candidate.masses[places, constraint, None, None], strict=True):
                slack = abs(candidate.path_limits[place, :, constraint])
                inner = 0 < place < len(pushes) - 1
                side = int(slack.argmin() if inner else place == 0)
                pushes[place, side] += own[side]
                if inner and not self.unmarked[place] and slack.max() <= np.sqrt(candidate.tol):
                    shifts.append((self._push(place, own * np.where(np.arange(2) == side, -1, 1)[:, None]), 0.0, 1.0))
                for twin in np.flatnonzero(candidate.breaks == candidate.breaks[place]):
                    if twin != place and self.unmarked[[place, twin]].any():
                        moved = np.zeros(self._shape)
                        moved[place, side], moved[twin, int(twin < place)] = -own[side], own[side]
                        shifts.append((moved, -np.inf, np.inf))
        return pushes, shifts

    def _crossings(self) -> Iterator[tuple[Array, float, float]]:
        """Where the equations change branch, the adjoint may jump along the surface's normal (Bryson and Ho 1975)."""

        def normals(phase: PhaseEquations) -> ca.Function:
            point = phase.equations.point
            values = phase.surfaces(point, phase.equations.parameters)
            return phase.at_point("normals", [values, ca.jacobian(values, point).T])

        candidate = self.candidate
        if not self.model.surfaces:
            return
        values, gradients = (part[::2] for part in candidate.limits.evaluate(normals))
        gradients = gradients.reshape(*values.shape, -1)
        for index, surface in enumerate(self.model.surfaces):
            sizes = (abs(gradients[:, index]) * at_breaks(candidate.sizes.points)).sum(axis=1)
            distances = abs(values[:, [index]] - surface.levels).min(axis=1)
            for place in np.flatnonzero(self.joined & (distances < 10 * candidate.tol * sizes)):
                push = gradients[place, index] * at_breaks(candidate.sizes.costs)[place] / sizes[place]
                yield self._push(place, np.outer([1, 0], push)), -np.inf, np.inf

    def _vanished_arcs(self) -> Iterator[tuple[Array, float, float]]:
        """That an arc's length cannot be negative is a constraint too, and active where the arc has none."""
        for interval in np.flatnonzero(self.candidate.lengths == 0):
            push = np.zeros(self._shape)
            push[interval : interval + 2, 0, _TIME] = self._drop_sizes[interval] * np.array([1, -1])
            yield push, 0.0, np.inf

    def _push(self, place: int | np.integer, sides: Array) -> Array:
        push = np.zeros(self._shape)
        push[place] = sides
        return push


def _drops_with_echoes(candidate: Candidate) -> Array:
    """How much H falls at each break that may move. It takes the jumps one delay away from it along."""
    model, breaks, lengths = candidate.model, candidate.breaks, np.unique(candidate.instance.delays)
    near = SAME_TIME * np.ptp(breaks)

    def among(times: Array, others: Array) -> Array:
        return (abs(times[..., None] - others) <= near).any(axis=-1)

    before, after = (candidate.trajectory.at_times(breaks, breaks + side * near) for side in (-1, 1))
    # Where a history runs out is fixed, so that jump belongs to no mark that happens to be there.
    fixed = np.ix_(among(breaks, breaks[0] + lengths[lengths > 0]), np.r_[model.delayed_columns, -1])
    before.points[fixed] = after.points[fixed]
    before.weights[:, model.equations.advanced_slopes] = after.weights[:, model.equations.advanced_slopes] = 0
    left, right = (side.evaluate(lambda phase: phase.gradient)[0][:, 0] for side in (before, after))
    drops = left * (breaks > breaks[0] + near) - right * (breaks < breaks[-1] - near)
    times = breaks[:, None] + np.r_[lengths, -lengths]
    places = nearest(breaks, times)
    echoes = (abs(breaks[places] - times) <= near) & ~among(times, candidate.marks)
    return drops + (drops[places] * echoes).sum(axis=1)
