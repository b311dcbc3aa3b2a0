"""Typical sizes of a problem's quantities, so that the solver works on numbers near 1 in any units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.model import Model
from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array, call, call_rows, pattern
from pontryagin.transcription.guess import Guess
from pontryagin.transcription.space.layout import field_columns
from pontryagin.transcription.trajectory import Trajectory

_SAMPLES = 12  # in each phase


@dataclass(frozen=True)
class Scales:
    instance: Instance
    time: float
    states: Array
    inputs: Array
    constants: Array
    path: Array
    conditions: Array
    objective: float  # how much it changes when the quantities change by their scales

    def carried(self, instance: Instance) -> Scales:
        """The sizes of states, inputs and variables, for the same problem on another mesh in space."""
        old, model = self.instance.model, instance.model
        if model.layout is old.layout:
            return self

        def by_name(before: Sequence[Quantity], sizes: Array, after: Sequence[Quantity]) -> Array:
            known = {quantity.field or quantity.name: size for quantity, size in zip(before, sizes, strict=False)}
            return np.array([known.get(quantity.field or quantity.name, 1.0) for quantity in after])

        states, inputs = by_name(old.states, self.states, model.states), by_name(old.inputs, self.inputs, model.inputs)
        variables = by_name(old.variables, self.constants, model.variables)
        return replace(self, instance=instance, states=states, inputs=inputs, constants=variables)

    def distance(self, other: Scales) -> float:
        """The largest factor by which a scale differs."""
        ratios = np.r_[self.states / other.states, self.inputs / other.inputs, self.objective / other.objective]
        return float(np.exp(np.abs(np.log(ratios)).max()))


def guessed_scales(instance: Instance, guess: Guess) -> Scales:
    """From the guess, end values and bounds; what they leave at zero is inferred through the equations."""
    model = instance.model
    boundaries = instance.marks(guess.constants)[: len(model.phases) + 1]
    fractions = np.linspace(0, 1, _SAMPLES)
    times = (boundaries[:-1, None] + np.diff(boundaries)[:, None] * fractions).ravel()
    phases = np.repeat(np.arange(len(model.phases)), _SAMPLES)
    horizon, values = float(boundaries[-1] - boundaries[0]) or 1.0, guess.values(times, times)
    count = len(model.states)
    sizes = _largest(values)
    sizes[:count] = np.fmax(sizes[:count], np.fmax(abs(instance.initial_values), abs(instance.final_values)))
    lower, upper = instance.widest_box
    limits = _largest(np.array([lower, upper]))
    sizes[count:] = np.where(np.isfinite(upper - lower), np.maximum(sizes, limits), sizes)[count:]
    linearised = _Linearised(instance, phases, times, values, guess.constants)
    sizes = linearised.inferred(sizes, horizon, np.where(np.isfinite(upper - lower), limits, np.inf))
    sizes = np.where(sizes > 0, sizes, np.where(limits > 0, limits, 1.0))

    variables, box = abs(guess.constants[: len(model.variables)]), instance.variable_box
    limits = _largest(np.array([box.lower, box.upper]))
    variables = np.where(variables > 0, variables, np.where(limits > 0, limits, 1.0))
    # A guess often sits where gradients vanish, so they are taken a little way off it.
    shifts = np.random.default_rng(0).uniform(-0.1, 0.1, values.shape)
    shifted = _Linearised(instance, phases, times, np.clip(values + shifts * sizes, lower, upper), guess.constants)
    return shifted.scales(sizes, variables, horizon, shift=0.1)


def solved_scales(trajectory: Trajectory, guessed: Scales) -> Scales:
    """From a result. What is zero there, but for noise, keeps a scale that the noise cannot reach."""
    instance, guessed = trajectory.instance, guessed.carried(trajectory.instance)
    count = len(guessed.states)
    snapshot = trajectory.on(np.array([0.1, 0.5, 0.9]))
    values = snapshot.points[:, : count + len(guessed.inputs)]
    linearised = _Linearised(instance, snapshot.phases, snapshot.points[:, -2], values, trajectory.constants)
    linearised.shares = np.repeat(np.diff(trajectory.grid.breaks), 3) / 3 / (trajectory.grid.horizon or 1.0)
    horizon = trajectory.grid.horizon if trajectory.grid.horizon > 1e-6 * guessed.time else guessed.time
    prior = np.r_[guessed.states, guessed.inputs]
    sizes = _largest(values)
    sizes[:count] = np.maximum(sizes[:count], _largest(trajectory.states.on([0.0, 1.0]).reshape(-1, count)))
    sizes = by_field(instance.model, sizes)
    sizes = np.where(sizes > 1e-8 * prior, sizes, prior)
    sizes[:count] = np.maximum(sizes[:count], 1e-3 * np.minimum(guessed.states, linearised.drive(sizes, horizon)))
    sizes[count:] = np.maximum(sizes[count:], 1e-3 * guessed.inputs)
    variable_count = len(instance.model.variables)
    variables = np.maximum(abs(trajectory.constants[:variable_count]), 1e-2 * guessed.constants[:variable_count])
    return linearised.scales(sizes, variables, horizon, smallest_objective=1e-6 * guessed.objective)


def by_field(model: Model, sizes: Array) -> Array:
    """All the nodes of a field share the largest of their sizes."""
    sizes = sizes.copy()
    for columns in field_columns(model.states + model.inputs).values():
        sizes[columns] = sizes[columns].max()
    return sizes


def _largest(values: Array) -> Array:
    return np.where(np.isfinite(values), abs(values), 0.0).max(axis=0, initial=0.0)


class _Linearised:
    """The sizes of (rates, running cost, integrands, path residuals) and of their derivatives, at some points."""

    def __init__(self, instance: Instance, phases: Array, times: Array, values: Array, constants: Array) -> None:
        self.instance, self.model, self.constants = instance, instance.model, constants
        self.count = len(self.model.states)
        self.shares = np.full(len(times), 1 / len(times))
        equations = self.model.equations
        points = equations.points(values[:, : self.count], values[:, self.count :], constants, times, times)
        self.width = points.shape[1]
        self.parts = []
        for phase in equations.phases:
            own = phases == phase.index
            outputs = np.hstack(call_rows(phase.values, int(own.sum()), points[own], instance.parameters))
            slopes = call_rows(phase.jacobian, int(own.sum()), points[own], instance.parameters)[0]
            outputs, slopes = (np.where(np.isfinite(part), abs(part), 0.0) for part in (outputs, slopes))
            self.parts.append((own, outputs, slopes, *pattern(phase.jacobian)))
        self.values = np.max([_largest(part[1]) for part in self.parts], axis=0)
        self.rows, self.columns = (np.concatenate([part[k] for part in self.parts]) for k in (3, 4))
        # A delayed input counts as its source.
        self.sources = np.arange(self.width)
        self.sources[self.model.delayed_columns] = self.model.delay_sources
        self.columns = self.sources[self.columns]
        self.slopes = np.concatenate([_largest(part[2]) for part in self.parts])

    def paces(self, horizon: float) -> Array:
        """For each state, one over the horizon or over its own time constant, whichever is shorter."""
        own = self.rows == self.columns
        return np.maximum(np.bincount(self.rows[own], self.slopes[own], len(self.values))[: self.count], 1 / horizon)

    def drive(self, sizes: Array, horizon: float) -> Array:
        """How far each state can be pushed by the others."""
        pushes = self.slopes * np.pad(sizes, (0, self.width))[self.columns] * (self.rows != self.columns)
        return (self.values + np.bincount(self.rows, pushes, len(self.values)))[: self.count] / self.paces(horizon)

    def inferred(self, sizes: Array, horizon: float, caps: Array) -> Array:
        """Give a size to what has none: as much as drives it, or as it takes to move what it drives."""
        count, first = self.count, len(self.values) - len(self.model.path)
        sizes, needs = by_field(self.model, sizes), np.zeros(len(self.values))
        needs[first:] = self.values[first:] * [entry.equality for entry in self.model.path]
        for _ in range(4):
            needs[:count] = np.maximum(sizes[:count] * self.paces(horizon), self.values[:count]) * (sizes[:count] > 0)
            useful = (needs[self.rows] > 0) & (self.slopes > 0) & (self.columns < len(sizes))
            found = np.full(len(sizes), np.inf)
            np.minimum.at(found, self.columns[useful], needs[self.rows[useful]] / self.slopes[useful])
            # Bounds far beyond any use, such as 1e9, stand for no bounds.
            sizes[count:] = np.where(sizes > 1e4 * found, 10 * found, sizes)[count:]
            drive = self.drive(sizes, horizon)
            found[:count] = np.where(drive > 0, np.minimum(drive, 10 * found[:count]), found[:count])
            sizes = by_field(self.model, np.where((sizes == 0) & np.isfinite(found), np.minimum(found, caps), sizes))
        return sizes

    def scales(
        self, sizes: Array, variables: Array, horizon: float, shift: float = 0.0, smallest_objective: float = 0.0
    ) -> Scales:
        model, equations, sizes = (
            self.model,
            self.model.equations,
            by_field(self.model, sizes)[self.sources[: len(sizes)]],
        )
        times = np.array([variable.kind == "time" for variable in model.variables], dtype=bool)
        samples = sizes[model.sample_columns]
        constants = np.r_[np.where(times, horizon, variables), samples, np.zeros(len(model.integrals))]
        columns = np.r_[sizes, constants[equations.shared], 0.0, 0.0]
        swings = np.zeros((len(self.shares), len(self.values)))
        for own, _, slopes, rows, where in self.parts:
            np.add.at(swings, (np.flatnonzero(own)[:, None], rows), slopes * columns[where])
        typical = self.shares @ swings
        first = len(typical) - len(model.path)
        integrals = horizon * np.maximum(typical, 0.1 * self.values)[self.count + 1 : first]
        constants[len(constants) - len(integrals) :] = _or_one(integrals)

        rows, where = pattern(equations.static_jacobian)
        static = np.zeros(1 + len(model.conditions))
        for offset in {0.0, shift}:
            slopes = call(equations.static_jacobian, self.constants + offset * constants, self.instance.parameters)[0]
            slopes = np.where(np.isfinite(slopes), abs(slopes), 0.0)
            static = np.maximum(static, np.bincount(rows, slopes * constants[where], len(static)))
        running = typical[self.count]
        if times.any():
            running += sum(self.shares[own] @ outputs[:, self.count] for own, outputs, *_ in self.parts)
        objective = max(static[0] + horizon * running, smallest_objective) or 1.0
        path = _or_one(swings[:, first:].max(axis=0))
        return Scales(
            self.instance,
            horizon,
            sizes[: self.count],
            sizes[self.count :],
            constants,
            path,
            _or_one(static[1:]),
            objective,
        )


def _or_one(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)


def objective_size(trajectory: Trajectory, scales: Scales) -> float:
    """What errors in the objective are relative to: its value, unless that is as good as zero."""
    return max(abs(trajectory.objective), 1e-4 * scales.objective)


def adjoint_sizes(trajectory: Trajectory, scales: Scales) -> Array:
    states = trajectory.instance.model.states
    shares = np.array([state.share for state in states])
    sizes = np.maximum(
        abs(trajectory.adjoints.on([0.0, 0.5, 1.0])).max(axis=(0, 1)) / shares, 1e-4 * scales.objective / scales.states
    )
    for columns in field_columns(states).values():
        sizes[columns] = sizes[columns].max()
    return sizes * shares
