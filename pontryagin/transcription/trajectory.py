"""One program's result as functions of time, in the user's units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from pontryagin.models.standard_form.equations import PhaseEquations
from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array, call_rows
from pontryagin.transcription.echoes import SAME_TIME
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.layout import inward
from pontryagin.transcription.polynomials import Piecewise, gauss_fit
from pontryagin.transcription.schemes import stacked

if TYPE_CHECKING:
    from pontryagin.solvers.program import Result
    from pontryagin.transcription.scaling import Scales


@dataclass(frozen=True)
class Mass:
    """A point mass of a path constraint's multiplier."""

    constraint: int
    time: float
    size: float


@dataclass(frozen=True)
class Snapshot:
    """Points in time, with the Hamiltonian's weights there: the arguments of a phase's functions."""

    instance: Instance
    phases: Array
    points: Array
    weights: Array
    sides: Array | None = None  # of the model's partitions, a row for each point; by default the states decide

    def __getitem__(self, which: Array) -> Snapshot:
        sides = None if self.sides is None else self.sides[which]
        return Snapshot(self.instance, self.phases[which], self.points[which], self.weights[which], sides)

    def evaluate(self, pick: Callable[[PhaseEquations], ca.Function]) -> list[Array]:
        """Apply each phase's function to that phase's points. Results have one row a point."""
        model, parameters = self.instance.model, self.instance.parameters
        if self.sides is not None and self.sides.size:
            model, parameters = model.sided, np.hstack([np.tile(parameters, (len(self.sides), 1)), self.sides])
        if len(model.phases) == 1 and len(self.phases):
            return call_rows(pick(model.equations.phases[0]), len(self.phases), self.points, parameters, self.weights)
        results: list[Array] = []
        for phase in np.unique(self.phases):
            function, own = pick(model.equations.phases[phase]), self.phases == phase
            values = parameters[own] if parameters.ndim > 1 else parameters
            outputs = call_rows(function, int(own.sum()), self.points[own], values, self.weights[own])
            results = results or [np.empty((len(own), output.shape[1])) for output in outputs]
            for result, output in zip(results, outputs, strict=False):
                result[own] = output
        return results


@dataclass(frozen=True, eq=False)
class Motion:
    """States, inputs and constants, whether optimal or not."""

    instance: Instance
    states: Piecewise
    inputs: Piecewise
    constants: Array

    def values(self, times: Array, sides: Array | None = None) -> Array:
        """The states followed by the inputs."""
        return np.hstack([self.states(times, sides), self.inputs(times, sides)])


@dataclass(frozen=True, eq=False)
class Source:
    """What a trajectory was recovered from: enough to build its program again, and to go on from its solution."""

    grid: Grid
    scales: Scales
    result: Result
    constants: Array


@dataclass(frozen=True, eq=False)
class Trajectory(Motion):
    """Adjoints and multipliers are those of the minimised objective, with path constraints adjoined directly."""

    grid: Grid
    objective: float
    adjoints: Piecewise
    densities: Piecewise  # one for each path constraint
    condition_multipliers: Array
    integral_multipliers: Array
    masses: tuple[Mass, ...] = ()
    dipoles: tuple[Mass, ...] = ()  # masses on a constraint's time derivative, which an optimum does not have
    source: Source | None = None

    def at(self, intervals: Array, taus: Array) -> Snapshot:
        return self._with_advanced(self._without_advanced(intervals, taus), intervals)

    def on(self, taus: Array) -> Snapshot:
        """At the same fractions of every interval, one interval after another."""
        count = len(self.grid.degrees)
        parts = (self.states, self.inputs, self.adjoints, self.densities)
        values = (part.on(taus).reshape(count * len(taus), -1) for part in parts)
        intervals = np.repeat(np.arange(count), len(taus))
        return self._with_advanced(self._snapshot(intervals, np.tile(taus, count), *values), intervals)

    def where_defined(self, points: Snapshot) -> Snapshot:
        """Between nodes a polynomial can leave the domain of a root. Such a point takes the nearest node's values."""
        undefined = np.isnan(np.hstack(points.evaluate(lambda phase: phase.values))).any(axis=1)
        if undefined.any():
            intervals, taus = self.states.locate(points.points[undefined, -2], points.points[undefined, -1])
            nodes, weights = (
                stacked(self.grid.scheme, self.grid.degrees, own)[intervals] for own in ("nodes", "weights")
            )
            nearest = np.where(weights > 0, abs(nodes - taus[:, None]), np.inf).argmin(axis=1)
            points.points[undefined, :-2] = self.at(intervals, nodes[np.arange(len(taus)), nearest]).points[:, :-2]
        return points

    def at_times(self, times: Array, sides: Array | None = None) -> Snapshot:
        return self.at(*self.states.locate(times, sides))

    def later(self, times: Array, intervals: Array, delay: float) -> tuple[Array, Snapshot]:
        """Which of these times are followed by a whole delay within the horizon, and the points at its end."""
        sides = self._inside(times, intervals) + delay
        within = sides < self.grid.breaks[-1]
        return within, self._without_advanced(*self.states.locate(times[within] + delay, sides[within]))

    def _inside(self, times: Array, intervals: Array) -> Array:
        """Just clear of the intervals' ends, so that a shift by a delay keeps each time on its side of a break."""
        starts, ends = self.grid.breaks[intervals], self.grid.breaks[intervals + 1]
        margins = np.minimum(2 * SAME_TIME * self.grid.horizon, (ends - starts) / 2)
        return np.clip(times, starts + margins, ends - margins)

    def _with_advanced(self, snapshot: Snapshot, intervals: Array) -> Snapshot:
        equations = self.instance.model.equations
        for delay, which in self.instance.delay_groups:
            within, later = self.later(snapshot.points[:, -2], intervals, delay)
            derivatives = later.evaluate(lambda phase: phase.delayed_derivatives)
            for columns, values in zip(
                (equations.advanced_slopes, equations.advanced_curvatures), derivatives, strict=False
            ):
                snapshot.weights[np.ix_(within, columns.start + which)] = values[:, which]
        return snapshot

    def _without_advanced(self, intervals: Array, taus: Array) -> Snapshot:
        parts = (self.states, self.inputs, self.adjoints, self.densities)
        return self._snapshot(intervals, taus, *(part.at(intervals, taus) for part in parts))

    def _snapshot(self, intervals: Array, taus: Array, *values: Array) -> Snapshot:
        states, inputs, adjoints, densities = values
        starts, lengths = self.grid.breaks[intervals], self.grid.lengths[intervals]
        times, sides = starts + taus * lengths, starts + inward(taus) * lengths
        model = self.instance.model
        points = model.equations.points(states, inputs, self.constants, times, sides)
        # Delayed values are read from their sources, so that residuals show the error of the ties too.
        for delay, which in self.instance.delay_groups:
            earlier = self.values(times - delay, self._inside(times, intervals) - delay)
            points[:, model.delayed_columns.start + which] = earlier[:, model.delay_sources][:, which]
        integrals = np.broadcast_to(self.integral_multipliers, (len(times), len(self.integral_multipliers)))
        weights = np.hstack([adjoints, integrals, np.zeros((len(times), 2 * len(model.delays))), densities])
        return Snapshot(self.instance, self.grid.interval_phase[intervals], points, weights, self.grid.sides[intervals])


def residual_polynomials(trajectory: Trajectory) -> Piecewise:
    """Every path constraint's residual as a function of time."""
    taus, fit = gauss_fit(int(trajectory.grid.degrees.max()) + 2)
    residuals = trajectory.on(taus).evaluate(lambda phase: phase.values)[3]
    shape = (len(trajectory.grid.degrees), len(taus), residuals.shape[1])
    return Piecewise(trajectory.grid.breaks, fit @ np.nan_to_num(residuals).reshape(shape))
