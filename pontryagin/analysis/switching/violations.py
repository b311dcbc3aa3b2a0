"""Where a structured result breaks a constraint or has a multiplier of the wrong sign, and how to mend that."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pontryagin.analysis.switching.geometry import Geometry
from pontryagin.analysis.switching.structure import Active, Structure
from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import Piecewise, exceeding, gauss_fit
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Trajectory


@dataclass(frozen=True)
class Excursion:
    """A stretch in which one of several functions is above its level."""

    function: int
    start: float
    end: float
    peak: float  # the time
    height: float


def excursions(functions: Piecewise, levels: Array) -> list[Excursion]:
    """`levels` has a row for each interval. A stretch is where a function that passes its level is positive."""
    coefficients, breaks = functions.coefficients, functions.breaks
    highest = coefficients[:, 0] + abs(coefficients[:, 1:]).sum(axis=1)
    sampled = functions.on(np.linspace(0, 1, 41))
    bulge = abs(np.diff(sampled, n=2, axis=1)).max(axis=1)
    suspects = np.minimum(highest, sampled.max(axis=1) + bulge) > levels
    found: list[Excursion] = []
    for function, interval in zip(*np.nonzero(suspects.T), strict=True):
        left, length = breaks[interval], breaks[interval + 1] - breaks[interval]
        for *taus, height in exceeding(coefficients[interval, :, function], 0.0):
            if height > levels[interval, function] and length > 0:
                start, end, peak = (breaks[interval + 1] if tau == 1 else left + tau * length for tau in taus)
                new = Excursion(int(function), start, end, peak, height)
                if found and found[-1].function == function and found[-1].end == start:
                    old = found.pop()
                    new = replace(new if height > old.height else old, start=old.start, end=end)
                found.append(new)
    return found


def residual_polynomials(trajectory: Trajectory) -> Piecewise:
    """Every path constraint's residual as a function of time."""
    taus, fit = gauss_fit(int(trajectory.grid.degrees.max()) + 2)
    residuals = trajectory.on(taus).evaluate(lambda phase: phase.values)[3]
    shape = (len(trajectory.grid.degrees), len(taus), residuals.shape[1])
    return Piecewise(trajectory.grid.breaks, fit @ np.nan_to_num(residuals).reshape(shape))


def mended(trajectory: Trajectory, scales: Scales, noise: float) -> Structure | None:
    """A structure with the violations that stand clear of the relative `noise` mended; None if there are none."""
    grid, instance = trajectory.grid, trajectory.instance
    switching = np.array([roles.switching for roles in instance.roles])[grid.interval_phase]
    if not switching.any():
        return None
    active = np.zeros((len(grid.domains), switching.shape[1]), dtype=bool)
    for row, domain in zip(active, grid.domains, strict=True):
        row[list(domain.regime.active if domain.regime else ())] = True
    active = active[grid.interval_domain]
    direct = np.array([phase.direct for phase in instance.model.equations.phases])[grid.interval_phase]

    residuals = residual_polynomials(trajectory)
    # A state is more accurate than a control, and a switching function than the density of a state constraint.
    levels = scales.path * (np.where(direct, 100.0, 10.0) * noise + 1e-11) + direct * _tail(residuals, grid.degrees)
    broken = excursions(residuals, np.where(switching & ~active, levels, np.inf))
    resting = switching & ~active & (abs(residuals.coefficients).sum(axis=1) < levels)
    densities = trajectory.densities
    units = scales.objective / scales.path
    peaks = abs(densities.on([0.0, 0.5, 1.0])).max(axis=(0, 1))
    spans = np.where(direct, scales.time, np.diff(grid.breaks)[:, None] / grid.degrees[:, None] ** 2 + 1e-300)
    levels = (
        np.where(direct, peaks, units / spans) * 10 * noise + 1e-11 * units / spans + _tail(densities, grid.degrees)
    )
    negative = excursions(Piecewise(grid.breaks, -densities.coefficients), np.where(active, levels, np.inf))
    pulling = [
        mass
        for mass in trajectory.masses
        if mass.size < -(100 * noise + 1e-9) * units[mass.constraint]
        and not instance.model.path[mass.constraint].equality
    ]
    structure = Structure.of(grid)
    if not (broken or negative or pulling):
        return _joined(structure, trajectory, scales, resting & ~direct) if resting.any() else None
    for found in broken:
        structure = _impose(structure, trajectory, scales, found)
    for found in () if broken else negative:
        structure = _release(structure, trajectory, scales, found)
    for mass in () if broken or negative else pulling:
        structure = replace(structure, touches=tuple(set(structure.touches) - {(mass.time, mass.constraint)}))
        near = 0.01 * grid.horizon
        found = Excursion(mass.constraint, mass.time - near, mass.time + near, mass.time, 0.0)
        structure = _release(structure, trajectory, scales, found)
    return structure


def _joined(structure: Structure, trajectory: Trajectory, scales: Scales, resting: Array) -> Structure | None:
    """A state can rest on its limit with no help from the multiplier's density. That is a boundary arc all the same."""
    grid, result = trajectory.grid, structure
    for index, domain in enumerate(grid.domains):
        start, end = grid.times[index : index + 2]
        for constraint in map(int, np.flatnonzero(resting[grid.interval_domain == index].all(axis=0))):
            met = [
                constraint in edge.touching | structure.at(beyond)
                for edge, beyond in ((grid.edges[index], np.nextafter(start, -np.inf)), (grid.edges[index + 1], end))
            ]
            if sum(met) + (end - start > 0.01 * grid.horizon) >= 2 and domain.regime is not None:
                geometry = Geometry(trajectory.at_times(np.array([(start + end) / 2])), scales)
                if geometry.equations.order(constraint) and geometry.independent(domain.regime.active | {constraint}):
                    result = result.changed(start, end, frozenset([constraint]).union)
    return None if result is structure else result


def _tail(functions: Piecewise, degrees: Array) -> Array:
    """The size of the highest term that the nodes resolve, which bounds the error of interpolating between them."""
    return abs(functions.coefficients[np.arange(len(degrees)), degrees - 1])


def _impose(structure: Structure, trajectory: Trajectory, scales: Scales, found: Excursion) -> Structure:
    constraint, start, end = found.function, found.start, found.end
    geometry = Geometry(trajectory.at_times(np.array([found.peak])), scales)
    order = geometry.equations.order(constraint)
    near = 0.05 * (end - start)
    beside = [time for time, other in structure.touches if other == constraint and start - near <= time <= end + near]
    on_arc = constraint in structure.at(start - near) | structure.at(end + near)
    if order is None or (order > 1 and not beside and not on_arc):
        return structure.touching(found.peak, constraint)
    if order > 1 and beside:
        start, end = min(*beside, found.peak), max(*beside, found.peak)
    elif order == 1 and not on_arc:
        start, end = (start + found.peak) / 2, (end + found.peak) / 2
    return structure.changed(start, end, lambda active: geometry.making_room(active - {constraint}, constraint))


def _release(structure: Structure, trajectory: Trajectory, scales: Scales, found: Excursion) -> Structure:
    constraint = found.function
    middle = (found.start + found.end) / 2
    geometry = Geometry(trajectory.at_times(np.array([middle])), scales)

    def released(active: Active) -> Active:
        """With a linear Hamiltonian the inputs run on to the next constraint."""
        rest = active - {constraint}
        if constraint not in active or len(geometry.singular(rest)) <= len(geometry.singular(active)):
            return rest
        blocking = geometry.blocking(active, geometry.edge(rest, -geometry.gradient(constraint)[0]))
        return rest if blocking is None else rest | {blocking[0]}

    # The stretch of wrong sign is wider than the arc that mends it, since that arc reacts on the adjoints.
    ends = []
    for time in (found.start, found.end):
        edge = trajectory.grid.times[abs(trajectory.grid.times - time).argmin()]
        ends.append(edge if abs(edge - time) < 0.02 * (found.end - found.start) else (time + found.peak) / 2)
    return structure.changed(ends[0], ends[1], released)
