"""One program's result as functions of time, in the user's units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from pontryagin.models.equations import PhaseEquations
from pontryagin.models.instance import Instance
from pontryagin.numeric import Array, call_rows
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.layout import inward
from pontryagin.transcription.polynomials import Piecewise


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

    def __getitem__(self, which: Array) -> Snapshot:
        return Snapshot(self.instance, self.phases[which], self.points[which], self.weights[which])

    def evaluate(self, pick: Callable[[PhaseEquations], ca.Function]) -> list[Array]:
        """Apply each phase's function to that phase's points. Results have one row a point."""
        results: list[Array] = []
        for phase in np.unique(self.phases):
            function, own = pick(self.instance.model.equations.phases[phase]), self.phases == phase
            arguments = (self.points[own], self.instance.parameters, self.weights[own])[: function.n_in()]
            outputs = call_rows(function, int(own.sum()), *arguments)
            results = results or [np.empty((len(own), output.shape[1])) for output in outputs]
            for result, output in zip(results, outputs, strict=True):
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

    def at(self, intervals: Array, taus: Array) -> Snapshot:
        parts = (self.states, self.inputs, self.adjoints, self.densities)
        return self._snapshot(intervals, taus, *(part.at(intervals, taus) for part in parts))

    def on(self, taus: Array) -> Snapshot:
        """At the same fractions of every interval, one interval after another."""
        count = len(self.grid.degrees)
        parts = (self.states, self.inputs, self.adjoints, self.densities)
        values = (part.on(taus).reshape(count * len(taus), -1) for part in parts)
        return self._snapshot(np.repeat(np.arange(count), len(taus)), np.tile(taus, count), *values)

    def at_times(self, times: Array, sides: Array | None = None) -> Snapshot:
        return self.at(*self.states.locate(times, sides))

    def _snapshot(self, intervals: Array, taus: Array, *values: Array) -> Snapshot:
        states, inputs, adjoints, densities = values
        starts, lengths = self.grid.breaks[intervals], np.diff(self.grid.breaks)[intervals]
        times, sides = starts + taus * lengths, starts + inward(taus) * lengths
        points = self.instance.model.equations.points(states, inputs, self.constants, times, sides)
        integrals = np.broadcast_to(self.integral_multipliers, (len(times), len(self.integral_multipliers)))
        weights = np.hstack([adjoints, integrals, densities])
        return Snapshot(self.instance, self.grid.interval_phase[intervals], points, weights)
