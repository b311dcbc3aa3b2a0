"""Changes a structure to remove its violations: imposes what is broken and releases what pulls the wrong way."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solving.passes import log
from pontryagin.solving.switching.crossings import unmarked
from pontryagin.solving.switching.geometry import Geometry
from pontryagin.solving.switching.structure import Active, Structure
from pontryagin.solving.switching.violations import Excursion, Violations
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Mass, Trajectory


def mendings(trajectory: Trajectory, scales: Scales, violations: Violations) -> list[Structure]:
    """The structures to try next, the likeliest first; none if this one stands."""
    if violations:
        log.info("  mending %s", (violations.broken or violations.negative or violations.pulling)[:3])
    ways = [(0.5, True), (0.1, True), (1.0, False)] if violations else [(0.5, True)]
    found = [_mended(_Mender(trajectory, scales, *way), violations) for way in ways]
    if found[0] is None and unmarked(trajectory):
        return [Structure.of(trajectory.grid)]
    return list(dict.fromkeys(structure for structure in found if structure is not None))


def void_domains(trajectory: Trajectory, scales: Scales) -> Array:
    """The domains that a control's constraint adds with a multiplier of mere noise: nothing fixes their ends."""
    grid, phases = trajectory.grid, trajectory.instance.model.equations.phases
    sizes = abs(trajectory.densities.on([0.0, 0.5, 1.0])).max(axis=1) * scales.path
    actives = [domain.active for domain in grid.domains]
    void = np.zeros(len(actives), dtype=bool)
    for index, domain in enumerate(grid.domains):
        own = actives[index].difference(*actives[max(index - 1, 0) : index], *actives[index + 1 : index + 2])
        largest = sizes[grid.interval_domain == index].max(axis=0)
        void[index] = any(phases[domain.phase].direct[i] and largest[i] < 1e-6 * sizes.max() for i in own)
    return void & grid.movable


def _mended(mender: _Mender, violations: Violations) -> Structure | None:
    """Multipliers mean little until the result is feasible, so broken constraints come first."""
    before = mender.structure
    if violations.broken:
        for found in violations.broken:
            mender.impose(found)
    elif violations.negative:
        for found in violations.negative:
            mender.release(found)
    elif violations.pulling:
        for mass in violations.pulling:
            mender.lift(mass)
    else:
        mender.join(violations.resting)
    return None if mender.structure is before else mender.structure


class _Mender:
    """A new arc covers a `share` of the violated stretch.

    If `bold`, a released linear control flips and a violated touch grows into an arc. Otherwise the control
    becomes singular and the touch moves.
    """

    def __init__(self, trajectory: Trajectory, scales: Scales, share: float, bold: bool) -> None:
        self.share, self.bold = share, bold
        self.trajectory, self.scales, self.grid = trajectory, scales, trajectory.grid
        self.structure = Structure.of(self.grid)

    def _geometry(self, time: float) -> Geometry:
        return Geometry(self.trajectory.at_times(np.array([time])), self.scales)

    def impose(self, found: Excursion) -> None:
        constraint, start, end, structure = found.function, found.start, found.end, self.structure
        geometry = self._geometry(found.peak)
        order, near = geometry.equations.order(constraint), 0.05 * (end - start)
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
            start = start - near if before else min([*beside, found.peak + self.share * (start - found.peak)])
            end = end + near if after else max([*beside, found.peak + self.share * (end - found.peak)])
        self.structure = structure.changed(start, end, lambda old: geometry.making_room(old - {constraint}, constraint))

    def release(self, found: Excursion) -> None:
        constraint, geometry = found.function, self._geometry((found.start + found.end) / 2)

        def released(active: Active) -> Active:
            """With a linear Hamiltonian the inputs run on to the next constraint."""
            rest = active - {constraint}
            if (
                constraint not in active
                or not self.bold
                or len(geometry.singular(rest)) <= len(geometry.singular(active))
            ):
                return rest
            blocking = geometry.blocking(active, geometry.edge(rest, -geometry.gradient(constraint)[0]))
            return rest if blocking is None else rest | {blocking[0]}

        # A short arc of a linear control reacts on the adjoints, so it is shorter than the stretch of wrong sign.
        # A gap in an arc of higher order is longer, and leaves touches where it reaches the arc's ends.
        higher = (geometry.equations.order(constraint) or 0) > 1
        ends, times = [], self.grid.times
        for time in (found.start, found.end):
            edge = times[abs(times - time).argmin()]
            at_edge = abs(edge - time) < 0.02 * (found.end - found.start)
            ends.append(
                edge if at_edge else found.peak + (time - found.peak) * (1 + self.share if higher else self.share)
            )
            if at_edge and higher and found.height > 0:
                self.structure = self.structure.touching(edge, constraint)
        self.structure = self.structure.changed(ends[0], ends[1], released)

    def lift(self, mass: Mass) -> None:
        """Take away the touch, or the end of the arc, that a negative mass sits on."""
        touches = tuple(touch for touch in self.structure.touches if touch != (mass.time, mass.constraint))
        self.structure = replace(self.structure, touches=touches)
        lengths = np.diff(self.grid.times)[(self.grid.times[:-1] <= mass.time) & (self.grid.times[1:] >= mass.time)]
        near = 0.3 * self.share * lengths.min()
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
