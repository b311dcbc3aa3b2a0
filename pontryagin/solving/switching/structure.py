"""A switching structure: which inequalities are active when, and the grid that has a domain for each arc."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array, runs
from pontryagin.solving.switching.crossings import crossings
from pontryagin.solving.switching.geometry import Geometry
from pontryagin.transcription.echoes import with_echoes
from pontryagin.transcription.grid import Domain, Edge, Grid, Regime, cut, domain_phases
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Trajectory

Active = frozenset[int]

_FIRST_DEGREE = 6
_CROWDED = 50  # edges, beyond which they are taken to be a table's knots
_IN_STEP = 0.1  # of the horizon: how far off the end of a boundary arc may be read
_MERGED = 3  # intervals of a node-by-node mesh that make one of a structured mesh


@dataclass(frozen=True)
class Structure:
    starts: tuple[float, ...]
    actives: tuple[Active, ...]
    touches: tuple[tuple[float, int], ...] = ()  # time and constraint
    jumps: tuple[float, ...] = ()  # where a control jumps although the active set stays

    @classmethod
    def of(cls, grid: Grid, dropped: Array | None = None) -> Structure:
        """The structure of a grid. Its neighbours close over a dropped domain, and meet at a mark if it had one."""
        times = grid.times.copy()
        dropped = np.zeros(len(grid.domains), dtype=bool) if dropped is None else dropped
        for first, last in runs(dropped):
            marked = [edge.time for edge in grid.edges[first : last + 1] if edge.kind != "junction"]
            junctions = [i for i in range(first, last + 1) if grid.edges[i].kind == "junction"]
            times[junctions] = marked[0] if marked else times[first : last + 1].mean()
        actives = [domain.active for domain in grid.domains]
        kept = np.flatnonzero(~dropped)
        touches = [(times[i], c) for i, edge in enumerate(grid.edges) for c in edge.touching]
        # An arc of a higher-order constraint that shrinks to nothing may still touch.
        touches += [(times[d], c) for d in np.flatnonzero(dropped) for c in actives[d]]
        jumps = [
            times[i]
            for i, edge in enumerate(grid.edges[1:-1], start=1)
            if edge == Edge(edge.time) and actives[i - 1] == actives[i] and not dropped[i - 1 : i + 1].any()
        ]
        return cls(tuple(times[kept].tolist()), tuple(actives[d] for d in kept), tuple(touches), tuple(jumps))

    def at(self, time: float) -> Active:
        return self.actives[max(bisect_right(self.starts, time) - 1, 0)]

    def changed(self, start: float, end: float, change: Callable[[Active], Active]) -> Structure:
        starts = sorted({*self.starts, start, end})
        actives = [change(self.at(time)) if start <= time < end else self.at(time) for time in starts]
        return replace(self, starts=tuple(starts), actives=tuple(actives))

    def touching(self, time: float, constraint: int) -> Structure:
        return replace(self, touches=(*self.touches, (time, constraint)))

    def grid(
        self, trajectory: Trajectory, scales: Scales, marked: list[Edge] | None = None, deep: bool = False
    ) -> Grid:
        """Keep the trajectory's mesh and, by default, its `marked` edges. Each change and touch gets a junction.

        Until it is `deep` it has few echoes: a junction that is still far off would run into them, and stop there.
        """
        instance, old, lags = trajectory.instance, trajectory.grid, _lags(trajectory.instance)
        structure = self._without_idle_bounds(trajectory, scales)._in_step(trajectory, scales)
        edges = structure._edges(trajectory, marked or old.marked, 1e-9 * old.horizon, deep or bool(lags))
        phases = domain_phases(edges, len(instance.model.phases))
        alike = len(edges) > _CROWDED and not instance.model.delays
        regimes: list[Regime] = []
        geometries: list[Geometry] = []
        for index, (phase, (left, right)) in enumerate(zip(phases, pairwise(edges), strict=True)):
            switching = instance.roles[phase].switching
            middle = (left.time + right.time) / 2
            active = frozenset(i for i in structure.at(middle) if switching[i])
            if index and alike and (regimes[-1].active, phases[index - 1]) == (active, phase):
                regimes.append(regimes[-1])
                geometries.append(geometries[-1])
                continue
            points = trajectory.at_times(left.time + (right.time - left.time) * np.array([0.2, 0.5, 0.8]))
            geometries.append(Geometry(replace(points, phases=np.full(3, phase)), scales))
            leading = frozenset(
                control
                for constraint, control, delay in lags
                if middle + delay < edges[-1].time and constraint in structure.at(middle + delay)
            )
            singular, idle = geometries[-1].singular(active), geometries[-1].idle(active)
            regimes.append(Regime(active, singular - leading, idle - leading, leading))
        for index, edge in enumerate(edges):
            if edge.kind == "junction":
                edges[index] = _pinned(edge, regimes[index - 1 : index + 1], geometries[index - 1 : index + 1])
        domains = [
            Domain(phase, *_mesh(old, left.time, right.time, regime), regime)
            for phase, regime, (left, right) in zip(phases, regimes, pairwise(edges), strict=True)
        ]
        return Grid(old.scheme, tuple(edges), tuple(domains), flattened=old.flattened)

    def _without_idle_bounds(self, trajectory: Trajectory, scales: Scales) -> Structure:
        """Nothing would fix the junctions of a control while it has no effect, so there it has none."""
        model = trajectory.instance.model
        if len(model.inputs) < 2:
            return self
        actives = []
        for active, ends in zip(self.actives, pairwise((*self.starts, trajectory.grid.times[-1])), strict=True):
            idle = Geometry(trajectory.at_times(np.mean(ends, keepdims=True)), scales).idle(active)
            actives.append(frozenset(i for i in active if model.input_index.get(model.path[i].bounded) not in idle))
        return replace(self, actives=tuple(actives))

    def _in_step(self, trajectory: Trajectory, scales: Scales) -> Structure:
        """A linear control jumps exactly one delay before the state that it steers meets or leaves its limit."""
        model, structure = trajectory.instance.model, self
        for constraint, control, delay in _lags(trajectory.instance):
            bounds = {i for i, entry in enumerate(model.path) if entry.bounded is model.inputs[control].symbol}
            jumps, ends = (structure._changes(own) for own in (bounds, {constraint}))
            for end in ends if len(jumps) else ():
                jump = jumps[abs(jumps + delay - end).argmin()]
                geometry = Geometry(trajectory.at_times(np.array([jump])), scales)
                if abs(jump + delay - end) < _IN_STEP * trajectory.grid.horizon and control in geometry.singular(()):
                    first, last = sorted((end, jump + delay))
                    structure = structure.changed(first, last, frozenset([constraint]).symmetric_difference)
        return structure

    def _changes(self, constraints: set[int]) -> Array:
        """The times at which any of these turns on or off."""
        pairs = zip(self.starts[1:], pairwise(self.actives), strict=True)
        return np.array([time for time, (before, after) in pairs if (before ^ after) & constraints])

    def _edges(self, trajectory: Trajectory, marked: list[Edge], near: float, deep: bool) -> list[Edge]:
        delays = trajectory.instance.delays
        lags = {lag for *_, lag in _lags(trajectory.instance)}
        edges = with_echoes(marked, marked, delays)
        if delays.size and not deep:
            first = with_echoes(marked, marked, delays, deep)
            edges = [edge for edge in edges if edge in first or self.at(edge.time - near) != self.at(edge.time + near)]

        def insert(edge: Edge) -> None:
            place = bisect_right([other.time for other in edges], edge.time)
            if 0 < place < len(edges) and edges[place - 1].time + near < edge.time < edges[place].time - near:
                edges.insert(place, edge)

        for time in self.starts:
            echo = any(
                edge.kind == "junction" and abs(edge.time + lag - time) <= near for lag in lags for edge in edges
            )
            if self.at(time - near) != self.at(time + near) and not echo:
                insert(Edge(time))
        for edge in crossings(trajectory):
            insert(edge)
        for time in self.jumps:
            insert(Edge(time))
        model = trajectory.instance.model
        for time, constraint in self.touches:
            phase = model.equations.phases[trajectory.at_times(np.array([time])).phases[0]]
            if constraint not in self.at(time - near) | self.at(time + near) and phase.order(constraint) not in (0, 1):
                taken = any(
                    abs(edge.time - time) <= near and edge.kind == "junction" and constraint not in edge.touching
                    for edge in edges
                )
                insert(Edge(time + 1e4 * near * taken, touching=frozenset([constraint])))
        return with_echoes(edges, (edge for edge in edges if edge.kind == "junction"), delays, deep)


def _lags(instance: Instance) -> set[tuple[int, int, float]]:
    """Each state constraint that only earlier controls steer, with such a control and its delay."""
    model = instance.model
    return {
        (constraint, model.input_index[model.delays[lag].source.symbol], float(instance.delays[lag]))
        for phase, roles in zip(model.equations.phases, instance.roles, strict=True)
        for constraint in np.flatnonzero(roles.switching).tolist()
        for lag in phase.lags(constraint)
    }


def _pinned(edge: Edge, regimes: list[Regime], geometries: list[Geometry]) -> Edge:
    """The junction, with the equation that fixes its time where the cost is too flat to."""
    model = geometries[0].model
    idle = regimes[0].idle | regimes[1].idle
    before, after = (
        {i for i in own.active if model.input_index.get(model.path[i].bounded) not in idle} for own in regimes
    )
    freed = (regimes[0].singular ^ regimes[1].singular) - idle
    steering = regimes[0].leading ^ regimes[1].leading
    jumps = any(
        steering & geometry.singular(own.active) for own, geometry in zip(regimes, geometries, strict=True) if steering
    )
    if jumps or not (before < after or after < before):
        return edge
    if not freed:
        # The control that comes free cannot jump if the Hamiltonian is strictly convex in it, on its limit too.
        held, constraint = int(before < after), min(before ^ after)
        beside = Geometry(geometries[held].points[np.array([held - 1])], geometries[held].scales)
        is_concave = beside.equations.direct[constraint] and len(beside.singular(regimes[1 - held].active)) > len(
            regimes[held].singular
        )
        return edge if is_concave else replace(edge, continuous=constraint)
    control = min(freed)
    return (
        replace(edge, singular=control)
        if geometries[control in regimes[1].singular].singular_order(control) == 1
        else edge
    )


def _mesh(old: Grid, start: float, end: float, regime: Regime) -> tuple[Array, Array]:
    fractions, degrees = cut(start, end, old.breaks, old.degrees, 0.3)
    if old.is_structured:
        if regime.singular:
            kept = np.r_[True, (fractions[1:-1] > 0.02) & (fractions[1:-1] < 0.98), True]
            fractions, degrees = fractions[kept], degrees[kept[:-1]]
        return fractions, np.clip(
            degrees, _FIRST_DEGREE + 1 if regime.singular else min(_FIRST_DEGREE, old.degrees.max()), 10
        )
    count = -(-len(degrees) // _MERGED)
    if regime.singular:
        # The finer the mesh at the end of a singular arc, the less the cost says about where that end is.
        count = min(count, int(np.ceil(6 * (end - start) / (old.horizon or 1.0))))
        return np.linspace(0, 1, max(count, 1) + 1), np.full(max(count, 1), _FIRST_DEGREE + 1)
    fractions = fractions[np.linspace(0, len(degrees), count + 1).round().astype(int)]
    short = len(old.edges) > _CROWDED and len(degrees) == 1
    return fractions, np.full(len(fractions) - 1, 4 if short else _FIRST_DEGREE)


def signature(grid: Grid) -> tuple[object, ...]:
    """What tells one structure from another, times aside."""
    return (*(domain.regime for domain in grid.domains), *((edge.touching, edge.crossing) for edge in grid.edges))
