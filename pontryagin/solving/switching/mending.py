"""Changes a structure to remove its violations: imposes what is broken and releases what pulls the wrong way."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solving.evidence.crossings import unmarked
from pontryagin.solving.evidence.violations import Excursion, Violations
from pontryagin.solving.geometry import Geometry
from pontryagin.solving.passes import log
from pontryagin.solving.switching.structure import Active, Structure
from pontryagin.transcription.grid import Grid, Regime
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.sides import changes_sides, imposed_times
from pontryagin.transcription.trajectory import Mass, Trajectory

_APART = 3  # edges between two faults, beyond which mending one hardly changes the other


def mendings(trajectory: Trajectory, scales: Scales, violations: Violations) -> list[Structure]:
    """The structures to try next, the likeliest first; none if this one stands."""
    if violations:
        log.info("  mending %s", (violations.broken or violations.negative or violations.pulling)[:3])
    ways = [(0.5, True), (0.1, True), (1.0, False)] if violations else [(0.5, True)]
    found = [_mended(_Mender(trajectory, scales, *way), violations) for way in ways]
    if found[0] is None and unmarked(trajectory):
        return [Structure.of(trajectory.grid)]
    return list(dict.fromkeys(structure for structure in found if structure is not None))


def without(grid: Grid, vanished: Array, trajectory: Trajectory, scales: Scales) -> Iterator[Structure]:
    """Junctions of unrelated constraints that have run into each other may have to pass. Any other arc is dropped."""
    domains, dropped = list(grid.domains), vanished.copy()
    free = grid.junctions & ~changes_sides(grid)
    for index in np.flatnonzero(vanished & free[:-1] & free[1:]):
        before, own, after = (domain.active for domain in grid.domains[index - 1 : index + 2])
        swapped, middle = before ^ own ^ after, trajectory.at_times(grid.times[index : index + 2].mean(keepdims=True))
        unrelated = before != own != after and (before ^ own).isdisjoint(own ^ after)
        if (
            unrelated
            and vanished[index - 1 : index + 2].sum() == 1
            and Geometry(middle, scales).independent(swapped).all()
        ):
            domains[index], dropped[index] = replace(domains[index], regime=Regime(swapped)), False
    if (dropped != vanished).any():
        yield Structure.of(grid.with_domains(domains), dropped)
    yield Structure.of(grid, vanished)


def _mended(mender: _Mender, violations: Violations) -> Structure | None:
    """Multipliers mean little until the result is feasible, so broken constraints come first."""
    before = mender.structure
    mended: list[float] = []

    def is_apart(time: float) -> bool:
        return all(np.ptp(np.searchsorted(mender.grid.times, (time, other))) > _APART for other in mended)

    for found in violations.broken:
        mender.impose(found)
    mended += [found.peak for found in violations.broken]
    negative = [found for found in violations.negative if is_apart(found.peak)]
    for found in negative:
        mender.release(found)
    mended += [found.peak for found in negative]
    # Of two constraints that share a junction, lifting one gives each a junction of its own.
    for mass in {mass.time: mass for mass in sorted(violations.pulling, key=lambda own: -abs(own.size))[::-1]}.values():
        if is_apart(mass.time):
            mender.lift(mass)
    if not violations:
        mender.join(violations.resting)
    return None if mender.structure is before else mender.structure


class _Mender:
    """A new arc covers a `share` of the violated stretch.

    If `bold`, a released linear control flips, a violated touch grows into an arc, and states that overrun a kink rest
    on it. Otherwise the control becomes singular, the touch moves and the states pass.
    """

    def __init__(self, trajectory: Trajectory, scales: Scales, share: float, bold: bool) -> None:
        self.share, self.bold = share, bold
        self.trajectory, self.scales, self.grid = trajectory, scales, trajectory.grid
        self.structure, self.marks = Structure.of(self.grid), imposed_times(self.grid)

    def _geometry(self, time: float) -> Geometry:
        return Geometry(self.trajectory.at_times(np.array([time])), self.scales)

    def impose(self, found: Excursion) -> None:
        constraint, start, end, structure = found.function, found.start, found.end, self.structure
        geometry = self._geometry(found.peak)
        held = geometry.kinks.relative(constraint, structure.at(found.peak))
        order, near = geometry.equations.order(held), 0.05 * (end - start)
        if isinstance(held, tuple) and not (order == 1 and self.bold):
            # The states pass through the kink, and do not rest on it.
            self.structure = structure.changed(
                start, end, lambda old: old - geometry.kinks.rivals(constraint, old) | {constraint}
            )
            return
        beside = [
            time for time, other in structure.touches if other == constraint and start - near <= time <= end + near
        ]
        before, after = (constraint in structure.at(time) for time in (start - near, end + near))
        if order is None or (order > 1 and not (beside and self.bold) and not (before or after)):
            # A touch with a violation beside it is at a trough, not at the peak.
            others = tuple(touch for touch in structure.touches if touch[1] != constraint or touch[0] not in beside)
            self.structure = replace(structure, touches=others).touching(found.peak, constraint)
            return
        if order:
            # The stretch that is broken is wider than the arc that mends it, since the arc reacts on the states.
            # Where it starts or ends at a mark, the state is on its limit there already.
            beside += [time for time in self.marks if order == 1 and min(abs(time - start), abs(time - end)) < near]
            start = start - near if before else min([*beside, found.peak + self.share * (start - found.peak)])
            end = end + near if after else max([*beside, found.peak + self.share * (end - found.peak)])
        elif geometry.model.input_index.get(geometry.model.path[constraint].bounded) in geometry.singular(
            structure.at(found.peak)
        ):
            # A singular control must go to its bound before it would reach it, and stay there longer.
            start, end = (
                max(start - self.share * (end - start) / 2, self.grid.times[0]),
                end + self.share * (end - start) / 2,
            )
        elif found.height and (
            displaced := [
                pair
                for pair in geometry.kinks.held(structure.at(found.peak)).items()
                if geometry.equations.order(pair[1])
            ]
        ):
            # A state that falls behind its limit must catch up, and one that would pass it must start early.
            lags, extra = (
                geometry.gradient(constraint)[0] @ geometry.gradient(displaced[0][1])[0] > 0,
                4 * self.share * (end - start),
            )
            if displaced[0][0] not in geometry.making_room(structure.at(found.peak), constraint):
                start, end = (start, end + extra) if lags else (max(start - extra, self.grid.times[0]), end)
        self.structure = structure.changed(start, end, lambda old: geometry.making_room(old - {constraint}, constraint))

    def release(self, found: Excursion) -> None:
        constraint, geometry = found.function, self._geometry(middle := (found.start + found.end) / 2)
        if geometry.equations.direct[constraint] and not geometry.independent(frozenset([constraint])).any():
            # An equation fixes the control there already, so any multiplier of the bound is arbitrary.
            index = int(np.searchsorted(self.grid.times, middle))
            start, end = self.grid.times[max(index - 1, 0)], self.grid.times[index]
            self.structure = self.structure.changed(start, end, lambda old: old - {constraint})
            return

        def released(active: Active, towards: int) -> Active:
            return geometry.released(active, constraint, towards) if self.bold else active - {constraint}

        # A short arc of a linear control reacts on the adjoints, so it is shorter than the stretch of wrong sign.
        # A gap in a state's arc is longer, and may leave touches where it reaches the arc's ends.
        held = geometry.kinks.relative(constraint, self.structure.at(middle))
        order, ends, times = geometry.equations.order(held) or 0, [], self.grid.times
        marks, width = self.marks, found.end - found.start
        for time, outwards in ((found.start, -1), (found.end, 1)):
            edge = times[abs(times - time).argmin()]
            runs_on = (
                order and constraint in self.structure.at(np.nextafter(edge, outwards * np.inf)) and edge not in marks
            )
            if abs(edge - time) < 0.02 * width and not runs_on:
                ends.append(edge)
                if order > 1 and found.height and held == constraint:
                    self.structure = self.structure.touching(edge, constraint)
            elif order and found.height:
                room = (outwards * (marks - time))[outwards * (marks - time) >= 0].min()
                ends.append(time + outwards * min(2 * self.share * width, room))
            else:
                ends.append(found.peak + (time - found.peak) * (1 + self.share if order > 1 else self.share))
        # A state of order 1 leaves its limit under one bound of the control, and comes back under the other.
        pressed = {mass.time for mass in self.trajectory.masses if mass.constraint == constraint and mass.size > 0}
        leaves, returns = (
            constraint in self.structure.at(np.nextafter(time, beyond)) or time in pressed.intersection(marks)
            for time, beyond in zip(ends, (-np.inf, np.inf), strict=True)
        )
        turn = ends[1] if order != 1 or not returns else np.mean(ends) if leaves else ends[0]
        for start, end, towards in ((ends[0], turn, -1), (turn, ends[1], 1)):
            self.structure = self.structure.changed(start, end, partial(released, towards=towards))

    def lift(self, mass: Mass) -> None:
        """Take away the touch, or the end of the arc, that a negative mass sits on."""
        touches = tuple(touch for touch in self.structure.touches if touch != (mass.time, mass.constraint))
        self.structure = replace(self.structure, touches=touches)
        lengths = np.diff(self.grid.times)[(self.grid.times[:-1] <= mass.time) & (self.grid.times[1:] >= mass.time)]
        near = 0.3 * self.share * lengths[lengths > 0].min()
        self.release(Excursion(mass.constraint, mass.time - near, mass.time + near, mass.time, 0.0))

    def join(self, resting: Array) -> None:
        """A state can rest on its limit with no help from the multiplier's density. That is a boundary arc too."""
        grid, structure = self.grid, self.structure
        for index in np.unique(grid.interval_domain[resting.any(axis=1)]):
            start, end = grid.times[index : index + 2]
            for constraint in map(int, np.flatnonzero(resting[grid.interval_domain == index].all(axis=0))):
                ends = zip(grid.edges[index : index + 2], (np.nextafter(start, -np.inf), end), strict=True)
                met = sum(constraint in edge.touching | structure.at(beyond) for edge, beyond in ends)
                geometry = self._geometry((start + end) / 2)
                possible = geometry.equations.order(constraint) and geometry.independent(
                    structure.at(start) | {constraint}
                )
                if possible and met + (end - start > 0.01 * grid.horizon) >= 2:
                    self.structure = self.structure.changed(start, end, frozenset([constraint]).union)
