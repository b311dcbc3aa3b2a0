"""Typical sizes of a problem's quantities, so that the solver works on numbers near 1 in any units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array, call, pattern
from pontryagin.transcription.extents import FINEST
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.linearised import Linearised, by_field
from pontryagin.transcription.profile import Profile
from pontryagin.transcription.space.layout import field_columns
from pontryagin.transcription.trajectory import Trajectory

RANGES = 4  # a state's size is at most this many times its range, and the rest of its value is offset
_MOST_SCALES = 10  # the same for the objective, against what the motion can change in it
_ROUNDING = float(np.finfo(float).eps)


class Worth(NamedTuple):
    """With a row for each time."""

    states: Array
    inputs: Array
    path: Array
    least: Array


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
    origins: Array | float = 0.0  # the offsets of the states and the inputs, which their sizes leave out
    profile: Profile | None = None
    breaks: Array | None = None  # of the mesh that a program read the profile on, whose variables keep those sizes

    def states_at(self, times: Array) -> Array:
        """The states' sizes near these times, a row for each."""
        if self.profile is None:
            return np.broadcast_to(self.states, (len(times), len(self.states)))
        return self.states * self.profile.states_at(times)

    def worth_at(self, times: Array) -> Worth:
        """The share of `objective` that is at stake from these times on, which the adjoints and multipliers follow."""
        counts = np.cumsum([len(self.states), len(self.inputs), len(self.path)])
        shares = self.profile.worth_at(times) if self.profile else np.ones((len(times), counts[2]))
        return Worth(
            shares[:, : counts[0]], shares[:, counts[0] : counts[1]], shares[:, counts[1] :], shares.min(axis=1)
        )

    def grain(self, grid: Grid) -> float:
        """The least relative change that double precision can show beside the offsets."""
        offsets = np.r_[self.origins / np.r_[self.states, self.inputs], grid.times[0] / self.time]
        return _ROUNDING * max(1.0, float(abs(offsets).max()))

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
        return replace(self, instance=instance, states=states, inputs=inputs, constants=variables, origins=0.0)

    def distance(self, other: Scales) -> float:
        """The largest factor by which a scale differs."""
        ratios = np.r_[self.states / other.states, self.inputs / other.inputs, self.objective / other.objective]
        for one, another in ((self, other), (other, self)):
            if (own := one.profile) is not None:
                flat = Profile(own.times, np.ones_like(own.states), np.ones_like(own.worth))
                states, worth = (another.profile or flat).states_at, (another.profile or flat).worth_at
                ratios = np.r_[ratios, (own.states / states(own.times)).ravel(), (own.worth / worth(own.times)).ravel()]
        return float(np.exp(np.abs(np.log(ratios)).max()))


def scales_from(
    linearised: Linearised,
    sizes: Array,
    local: Array,
    variables: Array,
    horizon: float,
    shift: float,
    least_objective: float = 0.0,
) -> Scales:
    """What follows from these sizes. `local` ones have a row for each point, and then for each sample."""
    instance, model, count, shares = linearised.instance, linearised.model, linearised.count, linearised.shares
    equations, sizes = model.equations, by_field(model, sizes)[linearised.sources[: len(sizes)]]
    local = local[:, linearised.sources[: len(sizes)]]
    times = np.array([variable.kind == "time" for variable in model.variables], dtype=bool)
    samples = local[len(shares) + np.arange(len(model.samples)), model.sample_columns]
    constants = np.r_[np.where(times, horizon, variables), samples, np.zeros(len(model.integrals))]
    swings = linearised.swings(np.hstack([local, np.tile(constants[equations.shared], (len(local), 1))])[: len(shares)])
    typical = shares @ swings
    first = len(typical) - len(model.path)
    integrals = horizon * np.maximum(typical, 0.1 * linearised.values)[count + 1 : first]
    constants[len(constants) - len(integrals) :] = _or_one(integrals)

    rows, where = pattern(equations.static_jacobian)
    static = np.zeros(1 + len(model.conditions))
    for offset in {0.0, shift}:
        slopes = call(equations.static_jacobian, linearised.constants + offset * constants, instance.parameters)[0]
        slopes = np.where(np.isfinite(slopes), abs(slopes), 0.0)
        static = np.maximum(static, np.bincount(rows, slopes * constants[where], len(static)))
    running = typical[count]
    if times.any():
        running += sum(shares[own] @ outputs[:, count] for own, outputs, *_ in linearised.parts)
    objective = max(static[0] + horizon * running, least_objective) or 1.0
    # The steep flank of a narrow feature is no measure of a limit.
    path = _or_one(np.minimum(swings.max(axis=0), RANGES * typical + linearised.values)[first:])
    return Scales(instance, horizon, sizes[:count], sizes[count:], constants, path, _or_one(static[1:]), objective)


def _or_one(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)


def objective_size(trajectory: Trajectory, scales: Scales) -> float:
    """What errors in the objective are relative to: its value, unless that is as good as zero or mostly offset."""
    value = abs(trajectory.objective)
    return max(min(value, _MOST_SCALES * scales.objective), 1e-4 * scales.objective, FINEST * value)


def local_adjoint_sizes(trajectory: Trajectory, scales: Scales) -> Array:
    """A row for each interval. They rise where a state's size falls, and fall with the worth."""
    grid, sizes = trajectory.grid, adjoint_sizes(trajectory, scales)
    if scales.profile is None:
        return np.broadcast_to(sizes, (len(grid.degrees), len(sizes)))
    trend = scales.worth_at(grid.middles).states * scales.states / scales.states_at(grid.middles)
    peaks = (abs(trajectory.adjoints.on([0.0, 0.5, 1.0])).max(axis=1) / trend).max(axis=0)
    return np.minimum(sizes, trend * np.maximum(peaks, 1e-4 * scales.objective / scales.states))


def adjoint_sizes(trajectory: Trajectory, scales: Scales) -> Array:
    states = trajectory.instance.model.states
    shares = np.array([state.share for state in states])
    sizes = np.maximum(
        abs(trajectory.adjoints.on([0.0, 0.5, 1.0])).max(axis=(0, 1)) / shares, 1e-4 * scales.objective / scales.states
    )
    for columns in field_columns(states).values():
        sizes[columns] = sizes[columns].max()
    return sizes * shares
