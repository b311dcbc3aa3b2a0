"""Reads a switching structure from a result in which the solver chose the active constraints node by node."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pontryagin.models.standard_form.equations import Held, terms
from pontryagin.numeric import Array, runs
from pontryagin.solving.evidence.violations import excursions
from pontryagin.solving.geometry import Geometry
from pontryagin.solving.switching.structure import Active, Structure
from pontryagin.transcription.echoes import SLIVER
from pontryagin.transcription.nodes import Nodes
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Trajectory, residual_polynomials

_FAINT, _WANING = 1e-2, 0.15  # as shares of the strongest multiplier
FEW_ARCS = 20  # among more, another way of reading spoils as many as it mends
_HOVERING = 2e-3  # of the greatest distance from a kink: nodes this close, between others on it, are on it too
_LATE = 0.25  # of the horizon


def readings(trajectory: Trajectory, scales: Scales) -> Iterator[Structure]:
    """Likely structures, the likeliest first. Nodes off the bounds may be a switch, a singular arc, or only
    a switching function too small for the solver to see.
    """
    if not any(roles.switching.any() for roles in trajectory.instance.roles):
        yield Structure((trajectory.grid.times[0],), (frozenset(),))
    nodes = Reader(trajectory, scales)
    degree = int(trajectory.grid.degrees.max())
    likeliest = nodes.structure(degree + 1, degree)
    if nodes.model.layout and nodes.model.equations.affine_controls and (fading := nodes.fading()) is not None:
        yield likeliest.changed(fading, nodes.cells[-1], lambda _: likeliest.at(fading))
    yield likeliest
    if len(likeliest.starts) > FEW_ARCS:
        return
    yield nodes.structure(degree + 1, degree, contacts=False).bridged(nodes.cells[-1])
    yield replace(likeliest, jumps=nodes.jumps(likeliest))
    yield nodes.structure(1, 1)
    yield nodes.structure(3 * degree, 2 * degree, hovering=0.0)
    yield nodes.structure(len(nodes.times), degree, pulses=False)


class Reader(Nodes):
    def structure(
        self,
        longest_switch: int,
        longest_touch: int,
        hovering: float = 2e-4,
        pulses: bool = True,
        contacts: bool = True,
    ) -> Structure:
        active = self.active & self.direct
        touches: list[tuple[float, int]] = []
        pressed = _set((self.active & ~self.direct & contacts).any(axis=0))
        for constraint, first, last in sorted(
            ((i, *own) for i in pressed for own in self._contacts(i, hovering)), key=self._rank
        ):
            touches += [(time, constraint) for time in self._place(active, constraint, first, last, longest_touch)]
        for phase, kink in sorted(self._rests(active)):
            self._place_rests(active, phase, kink, longest_touch)
        singular = self.singular(active)
        switches = []
        for control in map(int, np.flatnonzero(singular.any(axis=0))):
            for first, last in self._clusters(active, singular[:, control], control):
                # Where no derivative of dH/du holds the control, a singular arc needs a coincidence.
                is_short = last - first <= 3 * longest_switch and not self.model.layout
                if last - first > longest_switch and (not is_short or self._geometry([first]).singular_order(control)):
                    active[first:last, self.bounds(control)] = False
                else:
                    switches += [(control, first + a, first + b) for a, b in runs(singular[first:last, control])]
        starts = np.r_[0, np.flatnonzero((active[1:] != active[:-1]).any(axis=1)) + 1]
        structure = Structure(
            tuple(self.cells[starts].tolist()), tuple(_set(active[i]) for i in starts), tuple(touches)
        )
        for control, first, last in switches:
            structure = self._switch(structure, active, control, first, last, pulses)
        return self._off_echoes(structure) if self.model.delays else structure

    def _rests(self, active: Array) -> set[tuple[int, Held]]:
        """The kinks that the states are on at any node, each with its phase."""
        kinks = self.trajectory.instance.kinks
        kinds = np.unique(np.column_stack([self.phases, active]), axis=0) if any(kinks) else ()
        found = ((int(row[0]), own) for row in kinds for own in kinks[row[0]].held(_set(row[1:])).values())
        return {(phase, own) for phase, own in found if isinstance(own, tuple)}

    def _place_rests(self, active: Array, phase: int, kink: Held, longest_touch: int) -> None:
        """Enter the arcs on a kink into `active`. Near their ends the nodes ring, and one node alone only passes."""
        limits = [own for own, _ in terms(kink)]
        resting = active[:, limits].all(axis=1) & (self.phases == phase)
        gaps = abs(sum(weight * self.slack[:, own] * self.scales.path[own] for own, weight in terms(kink)))
        hovering = resting | (gaps < _HOVERING * gaps.max()) & (self.phases == phase)
        for start, end in runs(hovering):
            nodes = start + np.flatnonzero(resting[start:end])
            if len(nodes) > min(longest_touch, 2):
                first, last = int(nodes[0]), int(nodes[-1]) + 1
                geometry, rows = self._geometry([first]), [_set(row).union(limits) for row in active[first:last]]
                # A control that is on its bound at a node of the arc gives way.
                regimes = {own: geometry.making_room(own - {limits[0]}, limits[0]) for own in set(rows)}
                active[first:last] = [np.isin(np.arange(active.shape[1]), list(regimes[own])) for own in rows]
            elif not resting.all():
                for first, last in runs(resting[start:end]):
                    beside = start + (first - 1 if start + first else last)
                    active[start + first : start + last, limits] = active[beside, limits]

    def fading(self) -> float | None:
        """From when, shortly before the end, no limit is pressed any more.

        What a control does then may not have time to diffuse to where it counts, and the nodes show only noise.
        """
        forces = np.where(self.active, self.force, 0).max(axis=1, initial=0)
        last = np.flatnonzero(forces >= _FAINT * forces.max())[-1]
        is_late = self.cells[-1] - self.times[last] < _LATE * self.trajectory.grid.horizon
        has_waned = forces[max(last - 2, 0) :].max() < _WANING * forces.max()
        return float(self.times[last]) if is_late and has_waned and last < len(forces) - 1 else None

    def _off_echoes(self, structure: Structure) -> Structure:
        """Delays put edges at round times, where a switch from bound to bound would stick. So each moves a little."""
        starts, grid = np.array(structure.starts), self.trajectory.grid
        switches = [False, *(not (one <= other or other <= one) for one, other in pairwise(structure.actives))]
        steps = (
            SLIVER * grid.horizon * np.linspace(0.2, 0.9, len(starts)) ** 1.5
        )  # all different, so that none meet again
        room = np.minimum(np.diff(np.r_[starts, grid.times[-1]]) / 2, steps)
        return replace(structure, starts=tuple((starts + room * switches).tolist()))

    def jumps(self, structure: Structure) -> tuple[float, ...]:
        """Where the controls leap within an arc, as they do between two minima of the Hamiltonian."""
        inputs = self.inputs[:, [i for i in range(self.model.delayed_inputs.start) if i not in self.model.holds]]
        steps = np.pad(abs(np.diff(inputs, axis=0)).max(axis=1, initial=0), 1)
        found = []
        for first, last in runs(steps > 0.1):
            sudden = last - first <= 3 and steps[first:last].sum() > max(0.5, 10 * max(steps[first - 1], steps[last]))
            start, end = self.times[first - 1], self.times[last - 1]
            marked = ((self.trajectory.grid.times >= start) & (self.trajectory.grid.times < end)).any()
            if sudden and not marked and structure.at(start) == structure.at((start + end) / 2) == structure.at(end):
                found.append(float(np.average(self.cells[first:last], weights=steps[first:last])))
        return tuple(found)

    @cached_property
    def _peaks(self) -> list[Array]:
        """For each constraint, the times at which it is broken most between nodes."""
        levels = np.where(self.active.any(axis=0), 1e-8 * self.scales.path, np.inf)
        found = excursions(
            residual_polynomials(self.trajectory), np.tile(levels, (len(self.trajectory.grid.degrees), 1))
        )
        return [np.array([own.peak for own in found if own.function == index]) for index in range(len(levels))]

    def _geometry(self, nodes: Array | list[int]) -> Geometry:
        return Geometry(self.points[np.asarray(nodes)], self.scales)

    def bounds(self, control: int) -> list[int]:
        return [i for i, entry in enumerate(self.model.path) if entry.bounded is self.model.inputs[control].symbol]

    def _by_phase(self, flags: Array) -> Iterator[tuple[int, int]]:
        for phase in np.unique(self.phases[flags]):
            yield from runs(flags & (self.phases == phase))

    def _contacts(self, constraint: int, hovering: float) -> Iterator[tuple[int, int]]:
        """Stretches of contact. On an arc of higher order the nodes hover, and only some of them are active."""
        active, slack = self.active[:, constraint] & ~self.direct[:, constraint], self.slack[:, constraint]
        touching = active | (slack < hovering * slack.max())
        if all(phase.order(constraint) == 1 for phase in self.model.equations.phases):
            # A fast state lifts off at one node of each interval.
            touching[1:-1] |= active[:-2] & active[2:] & (slack[1:-1] < 25 * hovering)
        for first, last in self._by_phase(touching):
            own = first + np.flatnonzero(active[first:last])
            if len(own):
                yield int(own[0]), int(own[-1]) + 1

    def _rank(self, contact: tuple[int, int, int]) -> tuple[int, float]:
        """Where two contacts cannot both be imposed, the lower order implies the other, or else the closer is real."""
        constraint, first, last = contact
        order = self.model.equations.phases[self.phases[first]].order(constraint)
        return order or 0, float(np.median(self.slack[first:last, constraint]))

    def _place(self, active: Array, constraint: int, first: int, last: int, longest_touch: int) -> list[float]:
        """Enter one contact of a state constraint into `active` as an arc, or return the times of its touches."""
        order = self.model.equations.phases[self.phases[first]].order(constraint)
        if self.at_mark[first] and self.times[first] > self.cells[first] and last - first > 1:
            first += 1  # the node that ends a domain stands for a mass at the mark, not for its cell
        if last - first <= min(longest_touch, 2) - (order == 1) and self.at_mark[max(first - 1, 0) : last].any():
            return []
        if order not in (1, None) and last - first <= longest_touch:
            weights = np.maximum(self.force[first:last, constraint], 1e-300) * self.lengths[first:last] + 1e-300
            return [float(np.average(self.times[first:last], weights=weights))]
        if order is None:
            peaks = self._peaks[constraint]
            return peaks[slice(*np.searchsorted(peaks, self.cells[[first, last]]))].tolist()
        # A state that a control's bound drives onto its limit needs a little of that control on a coarse mesh.
        near = (self.switching & self.direct & (self.slack < _FAINT))[first:last].mean(axis=0) > 0.5
        if near.any() and not self._geometry([first]).independent(_set(near) | {constraint}).any():
            active[first:last] |= near
            return []
        others = [_set(row) for row in active[first:last]]
        widened = {own: self._geometry([first + others.index(own)]).making_room(own, constraint) for own in set(others)}
        # A state that rests on its bound because the controls are on theirs adds nothing to them.
        redundant = np.array([not widened[own] > own for own in others])
        for start, end in runs(redundant):
            redundant[start:end] = end - start > 2
        if redundant.any() and (~redundant).sum() <= longest_touch:
            return []
        for node in np.flatnonzero(~redundant):
            active[first + node] = np.isin(np.arange(active.shape[1]), list(widened[others[node]]))
        return []

    def singular(self, active: Array, idle: bool = True) -> Array:
        """For each node, the controls that neither a constraint nor the Hamiltonian's curvature determines."""
        singular = np.zeros(self.inputs.shape, dtype=bool)
        kinds = np.unique(np.column_stack([self.phases, active]), axis=0, return_inverse=True)[1].ravel()
        for kind in range(kinds.max() + 1):
            nodes = np.flatnonzero(kinds == kind)
            geometry = self._geometry(nodes[(np.array([0.2, 0.5, 0.8]) * len(nodes)).astype(int)])
            own = _set(active[nodes[0]])
            singular[nodes[:, None], sorted(geometry.singular(own) - (frozenset() if idle else geometry.idle(own)))] = (
                True
            )
        return singular

    def _clusters(self, active: Array, singular: Array, control: int) -> Iterator[tuple[int, int]]:
        """Stretches of singular nodes, joined across the brief, weak visits to the bounds that ringing makes."""
        bounds, loose = self.bounds(control), singular.copy()
        strongest = self.force[:, bounds].max(initial=0)
        for bound in bounds:
            for first, last in runs(active[:, bound]):
                loose[first:last] = last - first <= 2 and self.force[first:last, bound].max() < 0.02 * strongest
        return (run for run in self._by_phase(loose) if singular[slice(*run)].any())

    def _switch(
        self, structure: Structure, active: Array, control: int, first: int, last: int, pulses: bool
    ) -> Structure:
        """Replace nodes that are between regimes by a switch, or a pulse, with the same integral of the control."""
        geometry, own = self._geometry([first]), _set(active[first])
        direction = geometry.edge(own, np.eye(self.inputs.shape[1])[control])
        beside = [
            node for node in (first - 1, last) if 0 <= node < len(active) and self.phases[node] == self.phases[first]
        ]
        if not beside or abs(direction[control]) < 1e-6:
            return structure
        normals = {
            i: geometry.gradient(geometry.kinks.relative(i, own & other))[0]
            for other in map(_set, active[beside])
            for i in other - own
        }
        related = frozenset(i for i, normal in normals.items() if abs(normal @ direction) > 1e-9 * abs(normal).max())
        regimes, levels = [_set(active[node]) & related for node in beside], self.inputs[beside, control]
        start, end = self.cells[first], self.cells[last]
        mean = np.average(self.inputs[first:last, control], weights=self.lengths[first:last] + 1e-300)

        def assign(current: Structure, left: float, right: float, regime: Active) -> Structure:
            return current.changed(left, right, lambda old: old - related | regime)

        structure = assign(structure, start, end, regimes[0])
        if regimes[0] != regimes[-1]:
            share = np.clip((mean - levels[1]) / ((levels[0] - levels[1]) or 1.0), 0, 1)
            return assign(structure, start + share * (end - start), end, regimes[1])
        direction *= np.sign(mean - levels.mean())
        blocking = geometry.blocking(own, direction)
        if not pulses or blocking is None or abs(mean - levels.mean()) < 1e-3:
            return structure
        level = self.inputs[first, control] + blocking[1] * direction[control]
        width = (end - start) * np.clip((mean - levels.mean()) / (level - levels.mean()), 0, 1)
        left = (start + end - width) / 2 if len(beside) == 2 else start if beside[0] == last else end - width
        return assign(structure, left, end if beside == [first - 1] else left + width, frozenset([blocking[0]]))


def _set(flags: Array) -> Active:
    return frozenset(np.flatnonzero(flags).tolist())
