"""How strongly a problem's quantities act on each other, from the slopes of its equations at some points."""

from __future__ import annotations

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import Array, call_rows, pattern
from pontryagin.transcription.space.layout import field_columns


def by_field(model: Model, sizes: Array) -> Array:
    """All the nodes of a field share the largest of their sizes."""
    sizes = sizes.copy()
    for columns in field_columns(model.states + model.inputs).values():
        sizes[columns] = sizes[columns].max()
    return sizes


def largest(values: Array) -> Array:
    return np.where(np.isfinite(values), abs(values), 0.0).max(axis=0, initial=0.0)


class Linearised:
    """The sizes of (rates, running cost, integrands, path residuals) and of their derivatives.

    `shares` are the parts of the horizon that the points stand for.
    """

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
        self.values = np.max([largest(part[1]) for part in self.parts], axis=0)
        self.rows, self.columns = (np.concatenate([part[k] for part in self.parts]) for k in (3, 4))
        # A delayed input counts as its source.
        self.sources = np.arange(self.width)
        self.sources[self.model.delayed_columns] = self.model.delay_sources
        self.columns = self.sources[self.columns]
        self.slopes = np.concatenate([largest(part[2]) for part in self.parts])

    def swings(self, sizes: Array) -> Array:
        """At each point, how much each function changes when the states, inputs and shared constants do by `sizes`."""
        swings = np.zeros((len(self.shares), len(self.values)))
        columns = np.zeros((len(self.shares), self.width))
        columns[:, : sizes.shape[-1]] = sizes
        for own, _, slopes, rows, where in self.parts:
            np.add.at(swings, (np.flatnonzero(own)[:, None], rows), slopes * columns[own][:, where])
        return swings

    def paces(self, horizon: float) -> Array:
        """For each state, one over the horizon or over its own time constant, whichever is shorter."""
        own = self.rows == self.columns
        return np.maximum(np.bincount(self.rows[own], self.slopes[own], len(self.values))[: self.count], 1 / horizon)

    def drive(self, sizes: Array, horizon: float) -> Array:
        """How far each state can be pushed by the others."""
        pushes = self.slopes * np.pad(sizes, (0, self.width))[self.columns] * (self.rows != self.columns)
        return (self.values + np.bincount(self.rows, pushes, len(self.values)))[: self.count] / self.paces(horizon)

    def needed(self, sizes: Array, horizon: float) -> Array:
        """How much of each quantity it takes to move a state that it drives by that state's size; infinite if none."""
        count, first, needs = self.count, len(self.values) - len(self.model.path), np.zeros(len(self.values))
        needs[first:] = self.values[first:] * [entry.equality for entry in self.model.path]
        needs[:count] = np.maximum(sizes[:count] * self.paces(horizon), self.values[:count]) * (sizes[:count] > 0)
        useful = (needs[self.rows] > 0) & (self.slopes > 0) & (self.columns < len(sizes))
        found = np.full(len(sizes), np.inf)
        np.minimum.at(found, self.columns[useful], needs[self.rows[useful]] / self.slopes[useful])
        return found

    def inferred(self, sizes: Array, horizon: float, caps: Array) -> Array:
        """Give a size to what has none: as much as drives it, or as it takes to move what it drives."""
        count, sizes = self.count, by_field(self.model, sizes)
        for _ in range(4):
            found = self.needed(sizes, horizon)
            # Bounds far beyond any use, such as 1e9, stand for no bounds.
            sizes[count:] = np.where(sizes > 1e4 * found, 10 * found, sizes)[count:]
            drive = self.drive(sizes, horizon)
            found[:count] = np.where(drive > 0, np.minimum(drive, 10 * found[:count]), found[:count])
            sizes = by_field(self.model, np.where((sizes == 0) & np.isfinite(found), np.minimum(found, caps), sizes))
        return sizes

    def parts_of(self) -> Array:
        """A number for each state, input and path constraint, the same for those that the equations tie together.

        The cost ties nothing, and nor does a total that nothing depends on.
        """
        size, first = self.count + len(self.model.inputs), len(self.values) - len(self.model.path)
        is_tie = (np.isin(self.rows, self.columns) & (self.rows < self.count) | (self.rows >= first)) & (
            self.columns < size
        )
        ends = np.where(self.rows < first, self.rows, self.rows - first + size)[is_tie], self.columns[is_tie]
        parts = np.arange(size + len(self.model.path))
        while (parts[ends[0]] != parts[ends[1]]).any():
            np.minimum.at(parts, np.concatenate(ends), parts[np.concatenate(ends[::-1])])
            parts = parts[parts]
        return parts

    def driven(self) -> Array:
        """Which states and inputs anything free can change: the inputs, and the states that they reach."""
        initial = self.instance.initial_values
        driven = np.r_[np.isnan(initial), np.ones(self.width - self.count - 2, dtype=bool), False, False]
        while (new := self.rows[(self.rows < self.count) & driven[self.columns]]).size and not driven[new].all():
            driven[new] = True
        return driven[: self.count + len(self.model.inputs)]
