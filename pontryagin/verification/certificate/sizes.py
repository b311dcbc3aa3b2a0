"""The sizes that residuals are relative to: ranges and not offsets, and local in time under growth or discounting.

They start from the scales that a solution was solved with, shrink where those would hide an error, and grow only
where double precision could not meet them.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from pontryagin.models.standard_form.equations import PhaseEquations, function
from pontryagin.numeric import Array, sparse_jacobian
from pontryagin.transcription.space.layout import field_columns
from pontryagin.transcription.trajectory import Snapshot
from pontryagin.verification.certificate.restatement import Restatement, sample_positions

_ROUNDING = 16 * np.finfo(float).eps  # what a few operations leave of a number, and no residual can be below
_STILL = 1e-12  # a quantity that moves by less than this share of itself is a constant, which has no range
_STEADY = 0.1  # a state that rests is measured against this share of how far its equation could drive it
_NEGLIGIBLE = 1e-4  # an objective or an adjoint below this share of its natural size is as good as zero
_DECADE = 10.0  # sizes follow growth and decay only beyond this factor, which any motion may span
_READINGS = 4  # of the equations' slopes, in each interval


class Sizes:
    """`states`, `adjoints`, `points`, `path` and `costs` have a row for each mesh interval."""

    def __init__(self, claim: Restatement, samples: Snapshot, tol: float) -> None:
        self._claim, self._given, self._tol = claim, claim.scales, tol
        self._model, self._trajectory = claim.instance.model, claim.trajectory
        self._lengths, self.time = np.diff(claim.trajectory.grid.breaks), claim.scales.time
        count, per_interval = len(self._model.states), len(samples.phases) // len(self._lengths)
        self._values = samples.points.reshape(len(self._lengths), per_interval, -1)
        picks = np.linspace(0, per_interval - 1, _READINGS).astype(int)
        self._readings = samples[(per_interval * np.arange(len(self._lengths))[:, None] + picks).ravel()]
        self._adjoint_values = _largest(self._by_interval(samples.weights[:, :count]))

        moves = self._without_offsets(self._given.states, slice(count), np.zeros(count))
        self.inputs, self.input_needs = self._input_sizes(moves)
        ranges = self._without_offsets(self._given.states, slice(count), _STEADY * self._drives(moves).max(axis=0))
        state_noise, self._cost_noise, adjoint_noise = self._noise(np.r_[ranges, self.inputs])
        self.states = np.maximum(self._nearby(ranges), state_noise)
        self.points = self._point_sizes(self.states)

        # What is made of states and inputs changes in size as they did.
        given = self._given
        before = self._swings(self._point_sizes(given.states, given.inputs))
        after = self._swings(self.points)
        first = count + 1 + len(self._model.integrals)
        self.path = given.path * _ratio(after[:, first:], before[:, first:])
        before, after = (self._lengths @ own[:, count:first] for own in (before, after))
        self.constants = self._constant_sizes(_ratio(after[1:], before[1:]))
        slopes = _finite(abs(claim.instance.static_gradients(self._trajectory.constants)))
        old, new = slopes @ given.constants, slopes @ self.constants
        self.conditions = given.conditions * _ratio(new[1:], old[1:])
        waiting = self._lengths @ _largest(self._running_costs)[:, 0] * self.time_is_free
        self.objective = given.objective * float(_ratio(new[0] + after[0] + waiting, old[0] + before[0] + waiting))

        stakes = self._stakes()
        remaining = np.minimum(_DECADE * _ratio(stakes, stakes[0]), 1)
        self.costs = self.objective * remaining  # the share of the objective that is still to be decided
        # An adjoint is a cost for each unit of its state, so it falls as the cost fades or as the state grows.
        shares = np.minimum(remaining, self.states.min(axis=0) / self.states)
        self.adjoints = np.maximum(np.maximum(self._adjoint_values, adjoint_noise), shares * self._adjoint_ranges())

    @cached_property
    def time_is_free(self) -> bool:
        equations = self._model.equations
        return bool(ca.depends_on(equations.marks, equations.constants)) if self._model.constants else False

    @cached_property
    def constant_costs(self) -> Array:
        """The cost that is still to be decided at the time that each constant belongs to."""
        model, costs = self._model, np.full(len(self.constants), self.objective)
        places = sample_positions(model, self._claim.places, len(self._lengths))[0]
        costs[len(model.variables) :][: len(places)] = at_breaks(self.costs)[places, 0]
        return costs

    @cached_property
    def condition_costs(self) -> Array:
        """The same at the earliest time that each condition refers to."""
        uses = self._claim.instance.static_gradients(self._trajectory.constants)[1:] != 0
        return np.where(uses.any(axis=1), (uses * self.constant_costs).max(axis=1, initial=0), self.objective)

    @cached_property
    def running_cost_range(self) -> float:
        """On a fixed horizon, only the changes of the running cost count. Its level is an offset of the objective."""
        costs = _finite(self._running_costs)
        return np.inf if self.time_is_free else float(np.ptp(costs) + self._resolved(abs(costs).max()))

    @cached_property
    def objective_value(self) -> float:
        """The objective itself, unless it is as good as zero or consists mostly of an offset."""
        value = abs(self._trajectory.objective)
        change = self.objective + float(self._lengths @ self._cost_swings) + self.time * self.running_cost_range
        return max(min(value, change), _NEGLIGIBLE * self.objective, float(self._resolved(value)), self._cost_noise)

    def _resolved(self, magnitudes: Array | float) -> Array:
        """The least size against which numbers of these magnitudes can meet the tolerance."""
        return np.asarray(magnitudes) * min(_ROUNDING / self._tol, 1.0)

    def _noise(self, ranges: Array) -> tuple[Array, float, Array]:
        """The least sizes of the states, objective and adjoints, given what rounding leaves of large offsets."""
        readings, count = self._readings, len(self._model.states)
        magnitudes = abs(readings.points[:, : len(ranges)]).max(axis=0)
        shifts = np.where(_NEGLIGIBLE * magnitudes > ranges, _ROUNDING * magnitudes, 0.0)
        changes = np.zeros((len(readings.phases), 2 * count + 1))

        def rates(points: Snapshot) -> Array:
            slopes = points.evaluate(lambda phase: phase.gradient)[1][:, :count]
            return np.hstack([*points.evaluate(lambda phase: phase.values)[:2], slopes])

        for column in np.flatnonzero(shifts):
            moved = readings.points + shifts[column] * (np.arange(readings.points.shape[1]) == column)
            changes += abs(rates(replace(readings, points=moved)) - rates(readings))
        sizes = _largest(self._by_interval(changes)) * self.time / self._tol
        return sizes[:, :count], float(sizes[:, count].max()), sizes[:, count + 1 :]

    def _without_offsets(self, given: Array, columns: slice, room: Array) -> Array:
        """Where a scale is mostly an offset: the range instead, or the `room` that there is to move in."""
        values = self._values[self._lengths > 0][..., columns].reshape(-1, len(given)) if len(given) else given[None]
        top, bottom = values.max(axis=0, initial=-np.inf), values.min(axis=0, initial=np.inf)
        for field in field_columns((self._model.states + self._model.inputs)[columns]).values():
            top[field], bottom[field], room[field] = top[field].max(), bottom[field].min(), room[field].max()
        magnitudes, ranges = np.maximum(abs(top), abs(bottom)), np.maximum(top - bottom, room)
        is_offset = (2 * ranges < magnitudes) & (given < 2 * magnitudes) & (ranges > _STILL * magnitudes)
        return np.fmax(np.where(is_offset, np.minimum(given, ranges), given), self._resolved(_finite(magnitudes)))

    def _input_sizes(self, states: Array) -> tuple[Array, Array]:
        """Their sizes, and how much of each it takes, within its bounds, to move a state by that one's size.

        An input with an offset has that much room, or as much as it takes to change dH/du by the size of its terms.
        """

        def terms(phase: PhaseEquations) -> ca.Function:
            slopes = ca.fabs(sparse_jacobian(ca.vertcat(phase.running_cost, phase.terms), phase.equations.inputs)).T
            paces = slopes[:, 1 : 1 + len(states)] @ ca.DM(1 / states)
            return phase.at_point("terms", [slopes @ ca.vertcat(1, ca.fabs(phase.weights)), paces], weighted=True)

        model, given = self._model, self._given.inputs
        if not model.inputs:
            return given, given
        columns = slice(len(model.states), len(model.states) + len(model.inputs))
        outputs = [*self._readings.evaluate(terms), *self._readings.evaluate(lambda phase: phase.input_curvatures)]
        slopes, paces, curvatures = (_finite(abs(own)).max(axis=0) for own in outputs)
        lower, upper = self._claim.instance.widest_box
        widths = (upper - lower)[columns]
        needs = _finite(np.fmin(widths, 1 / paces / self.time))
        room = np.maximum(_finite(np.fmin(widths, slopes / curvatures)), needs)
        sizes = np.r_[states, self._without_offsets(given, columns, room)]
        sizes[model.delayed_columns] = sizes[model.delay_sources]
        return sizes[columns], needs

    def _nearby(self, ranges: Array) -> Array:
        """A state that is small for a while is measured against that, if its adjoint says that errors there count.

        What has died out for good has a small adjoint too, and keeps its whole range.
        """
        values = np.minimum(_largest(self._values[..., : len(ranges)]), ranges)
        natural = np.minimum(np.maximum(values, self._drives(values)), ranges)
        worth = max(
            (self._adjoint_values * natural).sum(axis=1).max(),
            min(abs(self._trajectory.objective), self._given.objective),
        )
        harmless = np.where(self._adjoint_values * worth > 0, _DECADE * worth / self._adjoint_values, np.inf)
        sizes = np.minimum(np.maximum(natural, harmless), ranges)
        sizes = np.minimum(np.maximum(sizes, self._drives(sizes)), ranges)
        # One that never comes near its scale is noise throughout.
        return np.where(_DECADE * values.max(axis=0) > ranges, sizes, ranges)

    def _drives(self, states: Array) -> Array:
        """How far each state's rate and the other quantities can push it, within its time constant or the horizon."""
        count = len(self._model.states)
        sizes = self._point_sizes(states)
        rates = abs(self._readings.evaluate(lambda phase: phase.values)[0])
        swings, own = self._evaluate(self._swing_functions, sizes)
        pushes = rates + np.maximum(swings[:, :count] - own * np.repeat(sizes[:, :count], _READINGS, axis=0), 0)
        return _largest(self._by_interval(pushes / np.maximum(own, 1 / self.time)))

    def _constant_sizes(self, integrals: Array) -> Array:
        model, sizes = self._model, self._given.constants.copy()
        places, sides, columns = sample_positions(model, self._claim.places, len(self._lengths))
        sizes[len(model.variables) :][: len(places)] = self.points[places + sides - 1, columns]
        sizes[len(sizes) - len(integrals) :] *= integrals
        return sizes

    def _adjoint_ranges(self) -> Array:
        states = self._model.states
        shares = np.array([state.share for state in states])
        floors = _NEGLIGIBLE * self.objective / self.states.max(axis=0)
        sizes = np.maximum(self._adjoint_values.max(axis=0) / shares, floors)
        for field in field_columns(states).values():
            sizes[field] = sizes[field].max()
        return sizes * shares

    def _stakes(self) -> Array:
        """How much cost depends on the motion from each interval on. Every tail of an optimum is itself optimal.

        A tail with no running cost says nothing of its own size, and keeps that of the last interval with one.
        """
        priced = (self._adjoint_values * self.states)[:, ~self._accumulators].sum(axis=1)
        stakes = np.maximum.accumulate((self.time * self._cost_swings + priced)[::-1])[::-1]
        last = np.flatnonzero(self._cost_swings).max(initial=0)
        return np.maximum(stakes, stakes[last])[:, None]

    @cached_property
    def _accumulators(self) -> Array:
        """The states that no equation in time depends on. Their rates are running costs in all but name."""
        equations, used = self._model.equations, np.zeros(len(self._model.states), dtype=bool)
        for phase in equations.phases:
            used[ca.jacobian_sparsity(phase.hamiltonian, equations.states).get_col()] = True
        return ~used

    @cached_property
    def _cost_swings(self) -> Array:
        """In each interval, how far the running costs move, to second order, when everything moves by its size."""
        model, trajectory = self._model, self._trajectory
        prices = np.r_[self._adjoint_values.max(axis=0) * self._accumulators, abs(trajectory.integral_multipliers)]

        def swing(phase: PhaseEquations) -> ca.Function:
            point, sizes = model.equations.point, ca.SX.sym("sizes", model.equations.point.numel())
            cost = phase.running_cost + ca.dot(ca.DM(prices), ca.vertcat(phase.rates, phase.integrands))
            curvatures, slopes = map(ca.fabs, ca.hessian(cost, point[:-2, :]))
            change = ca.dot(sizes[:-2, :], slopes + curvatures @ sizes[:-2, :])
            return function("cost_swing", [point, model.equations.parameters, sizes], [change])

        swings = self._evaluate(list(map(swing, model.equations.phases)), self.points)[0]
        return _largest(self._by_interval(swings))[:, 0]

    @cached_property
    def _running_costs(self) -> Array:
        return self._by_interval(self._readings.evaluate(lambda phase: phase.values)[1])

    def _swings(self, sizes: Array) -> Array:
        """In each interval, how far the rates, running cost, integrands and path residuals move with these sizes."""
        return _largest(self._by_interval(self._evaluate(self._swing_functions, sizes)[0]))

    @cached_property
    def _swing_functions(self) -> list[ca.Function]:
        """They also give each rate's slope by its own state."""
        equations, count, functions = self._model.equations, len(self._model.states), []
        sizes = ca.SX.sym("sizes", equations.point.numel())
        for phase in equations.phases:
            slopes = ca.fabs(phase.jacobian(equations.point, equations.parameters))
            outputs = [slopes[:, :-2] @ sizes[:-2, :], ca.diag(slopes[:count, :count])]
            functions.append(function("swings", [equations.point, equations.parameters, sizes], outputs))
        return functions

    def _evaluate(self, functions: list[ca.Function], sizes: Array) -> list[Array]:
        readings = replace(self._readings, weights=np.repeat(sizes, _READINGS, axis=0))
        return readings.evaluate(lambda phase: functions[phase.index])

    def _point_sizes(self, states: Array, inputs: Array | None = None) -> Array:
        shared = self._given.constants[self._model.equations.shared]
        others = np.r_[self.inputs if inputs is None else inputs, shared, 0.0, 0.0]
        return np.hstack([np.broadcast_to(own, (len(self._lengths), own.shape[-1])) for own in (states, others)])

    def _by_interval(self, rows: Array) -> Array:
        return rows.reshape(len(self._lengths), len(rows) // len(self._lengths), rows.shape[1])


def at_breaks(sizes: Array) -> Array:
    """The larger of the two intervals' sizes at each break."""
    return np.maximum(np.concatenate([sizes[:1], sizes]), np.concatenate([sizes, sizes[-1:]]))


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _largest(samples: Array) -> Array:
    return _finite(abs(samples)).max(axis=1)


def _ratio(new: Array, old: Array) -> Array:
    """1 where either is zero, and so says nothing."""
    return np.where((new > 0) & (old > 0), new / old, 1.0)
