"""A switching structure: which inequalities are active when, and the grid that has a domain for each arc."""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, pairwise
from operator import methodcaller

import numpy as np

from pontryagin.models.standard_form.equations import terms
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.kinks import Kinks
from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import Array, runs
from pontryagin.solving.evidence.crossings import crossings
from pontryagin.solving.geometry import Geometry
from pontryagin.transcription.echoes import with_echoes
from pontryagin.transcription.grid import Domain, Edge, Grid, Regime, cut, domain_phases
from pontryagin.transcription.nodes import ON_LIMIT
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.sides import changes_sides, sides_at, stretches_of, with_crossings
from pontryagin.transcription.trajectory import Trajectory

Active = frozenset[int]

_FIRST_DEGREE = 6
_CROWDED = 50  # edges, beyond which they are taken to be a table's knots
_ALIKE = 4  # arcs
_IN_STEP = 0.1  # of the horizon: how far off the end of a boundary arc may be read
_GAP = 0.3  # of an interval: the first guess at an arc that the mesh was too coarse to show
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
        dropped = np.zeros(len(grid.domains), dtype=bool) if dropped is None else dropped.copy()
        dropped[np.diff(times).argmax()] &= not dropped.all()  # some arc must fill the horizon
        free = grid.junctions & ~changes_sides(grid)
        for first, last in runs(dropped):
            own, moving = times[first : last + 1], free[first : last + 1]
            own[moving] = own.mean() if moving.all() else own[~moving][0]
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

    def bridged(self, end: float) -> Structure:
        """Without the short visits to limits that interrupt a longer arc, in which a coarse mesh can be trapped."""
        structure, times = self, np.r_[self.starts, end]
        for (first, active), (last, other) in combinations(enumerate(self.actives), 2):
            is_short = times[last] - times[first + 1] < min(np.diff(times)[[first, last]])
            if active == other and is_short and all(active < own for own in self.actives[first + 1 : last]):
                structure = structure.changed(times[first], times[last], active.intersection)
        return structure

    def touching(self, time: float, constraint: int) -> Structure:
        return replace(self, touches=(*self.touches, (time, constraint)))

    def grid(
        self, trajectory: Trajectory, scales: Scales, marked: list[Edge] | None = None, deep: bool = False
    ) -> Grid:
        """Keep the trajectory's mesh and, by default, its `marked` edges. Each change and touch gets a junction.

        Until it is `deep` it has few echoes: a junction that is still far off would run into them, and stop there.
        """
        instance, old, lags = trajectory.instance, trajectory.grid, _lags(trajectory.instance)
        geometry = _Geometries(trajectory, scales)
        structure = self.aligned(trajectory).without_idle_bounds(geometry).in_step(trajectory, scales)
        structure = structure.open_at_jumps(trajectory, scales).aligned(trajectory)
        stretches = stretches_of(old)
        imposed = with_crossings(marked or old.marked, stretches, trajectory)
        passed = crossings(trajectory)
        structure = structure.at_crossings(
            trajectory, scales, [edge.time for edge in imposed + passed if edge.crossing]
        )
        imposed = sorted(
            [*imposed, *(edge for edge in passed if edge.time in structure.starts)], key=lambda own: own.time
        )
        edges = structure.edges(trajectory, imposed, passed, old.instant, deep or bool(lags))
        phases, regimes = domain_phases(edges, len(instance.model.phases)), list[Regime]()
        for phase, (left, right) in zip(phases, pairwise(edges), strict=True):
            middle = (left.time + right.time) / 2
            # A limit that no control steers in this phase makes no arc.
            switching, order = instance.roles[phase].switching, instance.model.equations.phases[phase].order
            active = frozenset(i for i in structure.at(middle) if switching[i] and order(i) is not None)
            leading = frozenset(
                control
                for constraint, control, delay in lags
                if middle + delay < edges[-1].time and constraint in structure.at(middle + delay)
            )
            singular, idle = geometry.freedom(phase, active, left.time, right.time)
            regimes.append(Regime(active, singular - leading, idle - leading, leading))
        for index, edge in enumerate(edges):
            if edge.kind == "junction" and not edge.crossing:
                sides = [
                    partial(geometry.between, phases[i], edges[i].time, edges[i + 1].time) for i in (index - 1, index)
                ]
                edges[index] = _pinned(
                    edge, instance.model, instance.kinks[phases[index]], regimes[index - 1 : index + 1], sides
                )
        domains = [
            Domain(phase, *_mesh(old, left.time, right.time, regime), regime, sides_at(stretches, left.time))
            for phase, regime, (left, right) in zip(phases, regimes, pairwise(edges), strict=True)
        ]
        return Grid(old.scheme, tuple(edges), tuple(domains), flattened=old.flattened)

    def aligned(self, trajectory: Trajectory) -> Structure:
        """Hinges on one kink change together."""
        actives = self.actives
        for kinks in trajectory.instance.kinks:
            actives = tuple(map(kinks.aligned, actives))
        return replace(self, actives=actives)

    def without_idle_bounds(self, geometry: _Geometries) -> Structure:
        """Nothing would fix the junctions of a control while it has no effect, so there it has none."""
        trajectory, model, actives = geometry.trajectory, geometry.trajectory.instance.model, []
        if len(model.inputs) < 2:
            return self
        times = np.r_[self.starts, trajectory.grid.times[-1]]
        phases = trajectory.grid.interval_phase[trajectory.states.locate((times[:-1] + times[1:]) / 2)[0]]
        for active, phase, ends in zip(self.actives, phases, pairwise(times), strict=True):
            idle = geometry.freedom(phase, active, *ends)[1]
            actives.append(frozenset(i for i in active if model.input_index.get(model.path[i].bounded) not in idle))
        return replace(self, actives=tuple(actives))

    def open_at_jumps(self, trajectory: Trajectory, scales: Scales) -> Structure:
        """A state cannot follow a limit or a kink that jumps. It leaves beforehand, or comes back afterwards."""
        grid, instance, structure = trajectory.grid, trajectory.instance, self
        places = grid.first_interval[1:-1][~grid.junctions[1:-1] | changes_sides(grid)[1:-1]]
        if not (len(places) and (instance.model.scheduled or grid.sides.size)):
            return self
        before, after = trajectory.at(places - 1, np.ones(len(places))), trajectory.at(places, np.zeros(len(places)))
        after.points[:, :-1] = before.points[:, :-1]
        ends = [own.evaluate(lambda phase: phase.values)[3] for own in (before, after)]
        jumps = np.where(abs(ends[1] - ends[0]) > ON_LIMIT * scales.path, ends[1] - ends[0], 0.0)
        for row in np.flatnonzero(jumps.any(axis=1) & (before.phases == after.phases)):
            time, widths = grid.breaks[places[row]], _GAP * grid.lengths[places[row] - 1 : places[row] + 1]
            active = structure.at(time - grid.instant) & structure.at(time + grid.instant)
            for held in instance.kinks[before.phases[row]].held(active).values():
                jump = sum(weight * jumps[row, own] for own, weight in terms(held))
                if jump and instance.model.equations.phases[before.phases[row]].order(held):
                    for tightens, constraint in {jump * weight > 0: own for own, weight in terms(held)[::-1]}.items():
                        geometry = Geometry((before if tightens else after)[np.array([row])], scales)
                        span = (time - widths[0], time) if tightens else (time, time + widths[1])
                        release = partial(geometry.released, constraint=constraint, towards=-1 if tightens else 1)
                        structure = structure.changed(*span, release)
        return structure

    def at_crossings(self, trajectory: Trajectory, scales: Scales, times: list[float]) -> Structure:
        """A kink of the cost may lie on a surface of the equations. The states then pass both at one edge."""
        starts = list(self.starts)
        for index, (before, after) in enumerate(pairwise(self.actives), 1) if times else ():
            time = times[abs(np.subtract(times, starts[index])).argmin()]
            point = trajectory.at_times(np.array([time]))
            kinks = trajectory.instance.kinks[point.phases[0]]
            is_between = starts[index - 1] < time < [*starts, np.inf][index + 1]
            if is_between and (entering := kinks.crossed(before, after)) is not None:
                gap = point.evaluate(methodcaller("derivative_values", kinks.relative(entering, before)))[0][0, 0]
                starts[index] = time if abs(gap) < ON_LIMIT * scales.path[entering] else starts[index]
        return replace(self, starts=tuple(starts))

    def in_step(self, trajectory: Trajectory, scales: Scales) -> Structure:
        """A linear control jumps exactly one delay before the state that it steers meets or leaves its limit."""
        model, structure = trajectory.instance.model, self
        for constraint, control, delay in _lags(trajectory.instance):
            bounds = {i for i, entry in enumerate(model.path) if entry.bounded is model.inputs[control].symbol}
            jumps, ends = (structure.changes(own) for own in (bounds, {constraint}))
            for end in ends if len(jumps) else ():
                jump = jumps[abs(jumps + delay - end).argmin()]
                geometry = Geometry(trajectory.at_times(np.array([jump])), scales)
                if abs(jump + delay - end) < _IN_STEP * trajectory.grid.horizon and control in geometry.singular(()):
                    first, last = sorted((end, jump + delay))
                    structure = structure.changed(first, last, frozenset([constraint]).symmetric_difference)
        return structure

    def changes(self, constraints: set[int]) -> Array:
        """The times at which any of these turns on or off."""
        pairs = zip(self.starts[1:], pairwise(self.actives), strict=True)
        return np.array([time for time, (before, after) in pairs if (before ^ after) & constraints])

    def edges(
        self, trajectory: Trajectory, marked: list[Edge], passed: list[Edge], near: float, deep: bool
    ) -> list[Edge]:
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
            order = trajectory.instance.model.equations.phases[
                trajectory.grid.interval_phase[trajectory.states.locate(np.array([time]))[0][0]]
            ].order
            if any(order(i) is not None for i in self.at(time - near) ^ self.at(time + near)) and not echo:
                insert(Edge(time))
        for edge in passed:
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


class _Geometries:
    def __init__(self, trajectory: Trajectory, scales: Scales) -> None:
        self.trajectory, self.scales = trajectory, scales
        self._known: dict[tuple[int, Active], list[tuple[Active, Active]]] = defaultdict(list)

    def between(self, phase: int, start: float, end: float) -> Geometry:
        points = self.trajectory.at_times(start + (end - start) * np.array([0.2, 0.5, 0.8]))
        return Geometry(replace(points, phases=np.full(3, phase)), self.scales)

    def freedom(self, phase: int, active: Active, start: float, end: float) -> tuple[Active, Active]:
        """The singular controls and the idle ones. What has held on a few arcs of a kind is taken to hold on all."""
        known = self._known[phase, active]
        if len(known) < _ALIKE or len(set(known)) > 1 or self.trajectory.instance.model.delays:
            geometry = self.between(phase, start, end)
            known.append((geometry.singular(active), geometry.idle(active)))
        return known[-1]


def _lags(instance: Instance) -> set[tuple[int, int, float]]:
    """Each state constraint that only earlier controls steer, with such a control and its delay."""
    model = instance.model
    return {
        (constraint, model.input_index[model.delays[lag].source.symbol], float(instance.delays[lag]))
        for phase, roles in zip(model.equations.phases, instance.roles, strict=True)
        for constraint in np.flatnonzero(roles.switching).tolist()
        for lag in phase.lags(constraint)
    }


def _pinned(
    edge: Edge, model: Model, kinks: Kinks, regimes: list[Regime], sides: Sequence[Callable[[], Geometry]]
) -> Edge:
    """The junction, with the equation that fixes its time where the cost is too flat to."""
    if (entering := kinks.crossed(regimes[0].active, regimes[1].active)) is not None:
        return replace(edge, continuous=entering)  # any other time would seem cheaper
    idle = regimes[0].idle | regimes[1].idle
    before, after = (
        {i for i in own.active if model.input_index.get(model.path[i].bounded) not in idle} for own in regimes
    )
    freed = (regimes[0].singular ^ regimes[1].singular) - idle
    steering = regimes[0].leading ^ regimes[1].leading
    jumps = any(steering & side().singular(own.active) for own, side in zip(regimes, sides, strict=True) if steering)
    if jumps or not (before < after or after < before):
        return edge
    if not freed:
        # The control that comes free cannot jump if the Hamiltonian is strictly convex in it, on its limit too.
        held, constraint = int(before < after), min(before ^ after)
        if any(phase.direct[constraint] for phase in model.equations.phases):
            side = sides[held]()
            beside = Geometry(side.points[np.array([held - 1])], side.scales)
            if side.equations.direct[constraint] and len(beside.singular(regimes[1 - held].active)) > len(
                regimes[held].singular
            ):
                return edge
        return replace(edge, continuous=constraint)
    control = min(freed)
    return (
        replace(edge, singular=control)
        if sides[control in regimes[1].singular]().singular_order(control) == 1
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
    count = -(-len(degrees) // (_MERGED**2 if len(old.edges) > _CROWDED else _MERGED))
    if regime.singular:
        # The finer the mesh at the end of a singular arc, the less the cost says about where that end is.
        count = min(count, int(np.ceil(6 * (end - start) / (old.horizon or 1.0))))
        return np.linspace(0, 1, max(count, 1) + 1), np.full(max(count, 1), _FIRST_DEGREE + 1)
    fractions = fractions[np.linspace(0, len(degrees), count + 1).round().astype(int)]
    short = len(old.edges) > _CROWDED and len(degrees) == 1
    return fractions, np.full(len(fractions) - 1, 4 if short else _FIRST_DEGREE)
