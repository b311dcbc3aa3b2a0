"""Where a structured result breaks a constraint or has a multiplier of the wrong sign, beyond its own error."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import Piecewise, exceeding
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Mass, Trajectory, residual_polynomials

_ROUNDING = 1e-11
_SAMPLES = np.linspace(0, 1, 41)


@dataclass(frozen=True)
class Excursion:
    """A stretch in which one of several functions is positive."""

    function: int
    start: float
    end: float
    peak: float  # the time
    height: float


@dataclass(frozen=True)
class Violations:
    broken: list[Excursion]  # residuals of inactive constraints
    negative: list[Excursion]  # densities of active ones
    pulling: list[Mass]  # negative masses, and dipoles
    resting: Array  # by interval and constraint: inactive state constraints that are at their limits throughout

    def __bool__(self) -> bool:
        return bool(self.broken or self.negative or self.pulling)


class Inspection:
    """The signs of one result, with the error of each sign's function in each interval.

    The errors are measured against `coarser`, a result of the same structure on another mesh. Without one they are
    set generously from the local error, so that only gross violations count.
    """

    def __init__(
        self, trajectory: Trajectory, scales: Scales, local_errors: Array, coarser: Trajectory | None, tol: float
    ) -> None:
        self.trajectory, self.scales, self.coarser = trajectory, scales, coarser
        grid, instance = trajectory.grid, trajectory.instance
        # The mesh in space adds short arcs of its own, which move with it.
        self.shortest = 0.0 if instance.model.layout is None else 10 * tol * grid.horizon
        switching = np.array([roles.switching for roles in instance.roles])[grid.interval_phase]
        active = np.zeros((len(grid.domains), switching.shape[1]), dtype=bool)
        for row, domain in zip(active, grid.domains, strict=True):
            row[list(domain.active)] = True
        self.active = active[grid.interval_domain]
        self.inactive = switching & ~self.active
        self.direct = np.array([phase.direct for phase in instance.model.equations.phases])[grid.interval_phase]
        self.residuals = residual_polynomials(trajectory)
        self.mass_units = scales.objective / scales.path
        # A state constraint's density comes from differentiating, which magnifies errors in short intervals.
        spans = np.diff(grid.breaks)[:, None] / grid.degrees[:, None] ** 2 + 1e-300
        self.worth, self.rounding = (
            scales.worth_at(grid.middles).path,
            max(_ROUNDING, 10 * scales.grain(grid)),
        )
        self.density_units = self.worth * self.mass_units / np.where(self.direct, scales.time, spans)
        peaks = self.worth * (abs(trajectory.densities.on([0.0, 0.5, 1.0])).max(axis=1) / self.worth).max(axis=0)
        local_error = local_errors.max()
        if coarser is None:
            # An error spreads through its own domain, and less beyond it.
            nearby = (
                np.maximum.reduceat(local_errors, grid.first_interval[:-1])[grid.interval_domain, None]
                + local_error / 30
            )
            highest = self.residuals.coefficients[np.arange(len(grid.degrees)), grid.degrees - 1] / scales.path
            ripples = np.minimum(1e3 * local_error, 30 * abs(highest))
            self.residual_errors = scales.path * np.where(self.direct, 1e-2 + ripples, 1e-6 + 30 * local_error)
            self.density_errors = 1e-5 * peaks + np.where(self.direct, 100 * peaks, 30 * self.density_units) * nearby
            self.mass_errors = self.mass_units * 100 * local_error
            self.junction_errors = np.full(len(grid.edges), 3e-3 * grid.horizon)
        else:
            self.residual_errors = _change(residual_polynomials(coarser), self.residuals, coarser, trajectory)
            self.density_errors = _change(coarser.densities, trajectory.densities, coarser, trajectory)
            if instance.model.layout:
                self.density_errors = np.maximum(self.density_errors, 10 * tol * peaks)
            self.mass_errors = (self.density_errors * spans / self.worth).max(
                axis=0
            ) + self.mass_units * 100 * local_error
            self.junction_errors = 10 * abs(grid.times - coarser.grid.times) + max(tol, 1e-9) * grid.horizon

    def violations(self, margin: float = 1.0) -> Violations:
        """Those that exceed `margin` times the error."""
        trajectory, path = self.trajectory, self.trajectory.instance.model.path
        levels = margin * self.residual_errors + self.rounding * self.scales.path * np.where(self.direct, 100, 1)
        negated = replace(trajectory.densities, coefficients=-trajectory.densities.coefficients)
        density_levels = margin * self.density_errors + self.rounding * self.density_units
        mass_levels = margin * self.mass_errors + 100 * self.rounding * self.mass_units

        def level(mass: Mass) -> float:
            return (mass_levels * self.scales.worth_at(np.array([mass.time])).path[0])[mass.constraint]

        pulling = [mass for mass in trajectory.masses if mass.size < 0 and -mass.size > level(mass)]
        pulling += [mass for mass in trajectory.dipoles if abs(mass.size) > level(mass) * self.scales.time]
        flat = abs(self.residuals.coefficients).sum(axis=1) < np.minimum(levels, 1e-9 * self.scales.path)
        # A singular control keeps its bounds, so it shows that it wants one by pressing on it.
        peaks = abs(trajectory.densities.on([0.5])[:, 0] * self.scales.path / self.worth).max(axis=0)
        owners = np.array([trajectory.instance.model.input_index.get(entry.bounded, -1) for entry in path])
        peak = self.worth * (peaks * (owners == owners[:, None])).max(axis=1, initial=0) / self.scales.path
        pressing = np.where(
            self.inactive & self.direct, np.maximum(density_levels, 0.1 * peak + 1e-6 * self.density_units), np.inf
        )
        broken = excursions(self.residuals, np.where(self.inactive, levels, np.inf))
        # Where a state's limit holds only because a control is on its bound, that bound is the arc.
        first = trajectory.grid.first_interval[:-1]
        implying = np.logical_and.reduceat(
            flat & self.inactive & self.direct & (self.active & ~self.direct).any(axis=1, keepdims=True), first
        )
        for domain, constraint in np.argwhere(implying).tolist():
            start, end = trajectory.grid.times[domain : domain + 2]
            broken += [Excursion(constraint, start, end, (start + end) / 2, 0.0)] * int(end > start)
        return Violations(
            self._beyond_junctions(broken or excursions(trajectory.densities, pressing)),
            self._beyond_junctions(excursions(negated, np.where(self.active, density_levels, np.inf))),
            [mass for mass in pulling if not path[mass.constraint].equality],
            self.inactive & ~self.direct & flat,
        )

    def fading(self) -> Array:
        """The arcs that shrink with the mesh, and so are only there to make up for its error."""
        grid, lengths = self.trajectory.grid, np.diff(self.trajectory.grid.times)
        before = np.diff((self.coarser or self.trajectory).grid.times)
        return (lengths > 0) & (lengths < 0.7 * before) & grid.movable & grid.whole_arcs

    def unpressed(self) -> Array:
        """The arcs whose ends nothing fixes: slivers, and a control's limits with a multiplier of mere noise."""
        grid, first = self.trajectory.grid, self.trajectory.grid.first_interval[:-1]
        sizes = abs(self.trajectory.densities.on([0.0, 0.5, 1.0])).max(axis=1) * self.scales.path / self.worth
        active = np.pad(self.active[first], ((1, 1), (0, 0)))
        added = active[1:-1] & ~active[:-2] & ~active[2:] & self.direct[first]
        faint = (added & (np.maximum.reduceat(sizes, first) < 1e-6 * sizes.max(initial=0))).any(axis=1)
        return (faint | (np.diff(grid.times) < 1e-4 * grid.horizon) & grid.whole_arcs) & grid.movable

    def _beyond_junctions(self, found: list[Excursion]) -> list[Excursion]:
        """Leave out the narrow stretches beside a constraint's own junction, which only show that junction's error."""
        grid = self.trajectory.grid
        places = grid.first_interval[1:-1]
        junctions = np.array([edge.kind == "junction" for edge in grid.edges[1:-1]], dtype=bool)
        changes = (self.active[places] != self.active[places - 1]) & junctions[:, None]

        def is_beside(excursion: Excursion) -> bool:
            times, errors = (part[1:-1][changes[:, excursion.function]] for part in (grid.times, self.junction_errors))
            return bool((np.maximum(abs(excursion.start - times), abs(excursion.end - times)) < errors).any())

        return [
            excursion
            for excursion in found
            if not is_beside(excursion) and excursion.end - excursion.start >= self.shortest
        ]


def _change(old: Piecewise, new: Piecewise, coarser: Trajectory, finer: Trajectory) -> Array:
    """The largest difference in each interval, with each arc laid onto its counterpart."""
    taus, breaks = np.linspace(1e-6, 1 - 1e-6, 9), finer.grid.breaks
    times = np.interp(
        (breaks[:-1, None] + np.diff(breaks)[:, None] * taus).ravel(), finer.grid.times, coarser.grid.times
    )
    values = new.on(taus)
    return abs(values - old(times).reshape(values.shape)).max(axis=1)


def excursions(functions: Piecewise, levels: Array) -> list[Excursion]:
    """The stretches on which a function is positive and somewhere above its level, which is given by interval."""
    coefficients, breaks = functions.coefficients, functions.breaks
    if not np.isfinite(levels).any():
        return []
    sampled = functions.on(_SAMPLES)
    highest = sampled.max(axis=1) + abs(np.diff(sampled, n=2, axis=1)).max(axis=1)
    suspects = (highest > 0) & np.isfinite(levels) & (highest > levels).any(axis=0) & (np.diff(breaks) > 0)[:, None]
    found: list[tuple[Excursion, bool]] = []
    for function, interval in zip(*np.nonzero(suspects.T), strict=True):
        left, right = breaks[interval : interval + 2]
        for *taus, height in exceeding(coefficients[interval, :, function], 0.0):
            start, end, peak = (right if tau == 1 else left + tau * (right - left) for tau in taus)
            new, clear = Excursion(int(function), start, end, peak, height), height > levels[interval, function]
            if found and found[-1][0].function == function and found[-1][0].end == start:
                old, was_clear = found.pop()
                new, clear = replace(new if height > old.height else old, start=old.start, end=end), clear or was_clear
            found.append((new, clear))
    return [excursion for excursion, clear in found if clear]
