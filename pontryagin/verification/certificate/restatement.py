"""A solution read as a claim about a problem: its own, or another that shares its names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import Array
from pontryagin.transcription.grid import Domain, Edge, Grid
from pontryagin.transcription.polynomials import Piecewise, gauss_fit
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.solved_scales import solved_scales
from pontryagin.transcription.trajectory import Mass, Trajectory
from pontryagin.verification.certificate.quadrature import Quadrature

_KINDS = {"state": "states", "control": "controls", "algebraic": "algebraic variables", "variable": "variables"}


class Restatement:
    """A trajectory in the order of `instance`, with a break at each of its marks and discontinuities.

    Point values and integrals are read afresh from the polynomials. `places` gives the break at each mark, or -1 for
    one outside the horizon, and `searched` the breaks at discontinuities that have no mark. Times closer than
    `resolution` times the horizon count as the same.
    """

    def __init__(self, given: Trajectory, scales: Scales, instance: Instance, resolution: float) -> None:
        self.given, self.instance = given, instance
        old, model = given.instance.model, instance.model
        _check_names(old, model)
        self._states, self._inputs, self._path, self._conditions = (
            _matches(*([entry.name for entry in getattr(own, group)] for own in (old, model)))
            for group in ("states", "inputs", "path", "conditions")
        )
        self._constants = _matches(map(str, old.constants), map(str, model.constants))
        constants = _taken(given.constants, self._constants)
        # An arc that has shrunk to nothing keeps one interval, since its two ends have conditions of their own.
        kept = np.diff(given.grid.breaks) > 0
        kept[given.grid.first_interval[:-1]] |= np.diff(given.grid.times) <= 0
        self._parents, self._breaks = np.flatnonzero(kept), given.grid.breaks[np.r_[kept, True]]
        boundaries = np.searchsorted(given.grid.interval_phase[kept], np.arange(len(model.phases) + 1))
        for index, variable in enumerate(model.variables):
            for mark, boundary in zip(model.marks, boundaries, strict=False):
                if variable.kind == "time" and mark is variable.symbol:
                    constants[index] = self._breaks[boundary]
        self._cut(instance.marks(constants), boundaries, resolution * given.grid.horizon)
        self.trajectory = self._with_integrals(self._with_samples(self._reordered(constants)))
        self.scales = self._scales(scales)

    def _cut(self, times: Array, boundaries: Array, near: float) -> None:
        grid, model = self.given.grid, self.instance.model
        old, (start, end) = self._breaks, grid.breaks[[0, -1]]
        places = nearest(old, times)
        # Where an arc has shrunk to nothing, several breaks share a time, and only the grid knows which was meant.
        for edge, place in zip(grid.edges, np.searchsorted(self._parents, grid.first_interval), strict=True):
            places[[mark for mark in edge.marks if mark < len(times) and abs(times[mark] - edge.time) <= near]] = place
        places[: len(boundaries)] = boundaries
        inside = (times >= start - near) & (times <= end + near)
        missing = inside & (abs(times - old[places]) > near) & (np.arange(len(times)) >= len(boundaries))
        searched = self.instance.searched_times(start, end)
        cuts = np.unique(np.r_[times[missing], searched[abs(searched - old[nearest(old, searched)]) > near]])
        positions = np.searchsorted(old, cuts)
        self._breaks = np.insert(old, positions, cuts)
        self._parents = np.insert(self._parents, positions, self._parents[positions - 1])
        places = np.where(missing, nearest(self._breaks, times), places + np.searchsorted(cuts, old[places]))
        inside[[*range(len(boundaries)), *(sample.mark for sample in model.samples)]] = True
        self.places, self.searched = np.where(inside, places, -1), nearest(self._breaks, searched)

    def _pieces(self, functions: Piecewise, which: Array) -> Piecewise:
        coefficients = _taken(functions.coefficients, which)[self._parents]
        taus, fit = gauss_fit(coefficients.shape[1])
        for interval in np.flatnonzero(np.bincount(self._parents)[self._parents] > 1):
            parent = self._parents[interval]
            start, end = functions.breaks[parent : parent + 2]
            first, last = (self._breaks[interval : interval + 2] - start) / (end - start)
            values = functions.at(np.full(len(taus), parent), first + (last - first) * taus)
            coefficients[interval] = fit @ _taken(values, which)
        return Piecewise(self._breaks, coefficients)

    def _reordered(self, constants: Array) -> Trajectory:
        given, old, model = self.given, self.given.instance.model, self.instance.model
        whole = np.array([0.0, 1.0])
        domains = (
            Domain(int(given.grid.interval_phase[i]), whole, given.grid.degrees[i : i + 1]) for i in self._parents
        )
        # It is the multiplier of a constraint as the user wrote it that carries over.
        along, once = (
            _taken(np.array([entry.weight for entry in before]), which) / [entry.weight for entry in after]
            for before, after, which in (
                (old.path, model.path, self._path),
                (old.conditions, model.conditions, self._conditions),
            )
        )
        densities = self._pieces(given.densities, self._path)
        return replace(
            given,
            instance=self.instance,
            grid=Grid(given.grid.scheme, tuple(map(Edge, self._breaks)), tuple(domains)),
            constants=constants,
            states=self._pieces(given.states, self._states),
            inputs=self._pieces(given.inputs, self._inputs),
            adjoints=self._pieces(given.adjoints, self._states),
            densities=replace(densities, coefficients=densities.coefficients * along),
            masses=tuple(
                Mass(int(constraint), mass.time, mass.size * along[constraint])
                for mass in given.masses
                for constraint in np.flatnonzero(self._path == mass.constraint)
            ),
            condition_multipliers=_taken(given.condition_multipliers, self._conditions) * once,
            integral_multipliers=np.zeros(len(model.integrals)),
        )

    def _with_samples(self, trajectory: Trajectory) -> Trajectory:
        model, constants = self.instance.model, trajectory.constants.copy()
        places, sides, columns = sample_positions(model, self.places, len(self._parents))
        points = trajectory.at(places + sides - 1, 1.0 - sides).points
        constants[len(model.variables) :][: len(places)] = points[np.arange(len(places)), columns]
        for index, variable in enumerate(model.variables):
            if variable.kind == "internal" and self._constants[index] < 0:
                constants[index] = constants[[entry is variable.guess[0] for entry in model.constants]][0]
        return replace(trajectory, constants=constants)

    def _with_integrals(self, trajectory: Trajectory) -> Trajectory:
        model, constants, lengths = self.instance.model, trajectory.constants.copy(), np.diff(self._breaks)
        if not model.integrals:
            return trajectory
        rule, first = Quadrature.finer_than(trajectory.grid), len(constants) - len(model.integrals)
        integrands = trajectory.on(rule.taus).evaluate(lambda phase: phase.values)[2]
        constants[first:] = rule.integrals(integrands.reshape(len(lengths), len(rule.taus), -1), lengths).sum(axis=0)
        # An integral that the solution never saw is worth what the cost and the conditions pay for it.
        worth = np.r_[1.0, trajectory.condition_multipliers] @ self.instance.static_gradients(constants)
        given = self.given.integral_multipliers
        own = _taken(np.pad(given, (len(self.given.constants) - len(given), 0)), self._constants)
        multipliers = np.where(self._constants < 0, worth, own)[first:]
        return replace(trajectory, constants=constants, integral_multipliers=multipliers)

    def _scales(self, given: Scales) -> Scales:
        """Those that the solution's tolerance refers to, and new ones for what the solution never saw."""
        names = ("states", "inputs", "constants", "path", "conditions")
        matches = (self._states, self._inputs, self._constants, self._path, self._conditions)
        carried: dict[str, Any] = {
            name: _taken(getattr(given, name), which) for name, which in zip(names, matches, strict=True)
        }
        fresh = solved_scales(self.trajectory, replace(given, **carried))
        carried = {name: np.where(own > 0, own, getattr(fresh, name)) for name, own in carried.items()}
        return replace(given, **carried)


def sample_positions(model: Model, places: Array, last: int) -> tuple[Array, Array, Array]:
    """For each sample: its break, its side (0 before, 1 after), and its column in a point in time."""
    breaks = places[[sample.mark for sample in model.samples]]
    after = np.array([sample.side == "right" for sample in model.samples], dtype=bool)
    sides = (after | (breaks == 0)) & (breaks < last)
    return breaks, sides.astype(int), np.array(model.sample_columns, dtype=int)


def nearest(breaks: Array, times: Array) -> Array:
    return np.searchsorted((breaks[:-1] + breaks[1:]) / 2, times)


def _check_names(solved: Model, other: Model) -> None:
    def names(model: Model, kind: str) -> list[str]:
        return [entry.name for entry in model.states + model.inputs + model.variables if entry.kind == kind]

    def listed(entries: Sequence[str]) -> str:
        return ", ".join(map(repr, entries)) or "none"

    for kind, what in _KINDS.items():
        own, theirs = names(solved, kind), names(other, kind)
        if set(own) != set(theirs):
            raise ModelError(
                f"The solution cannot be checked against problem {other.name!r}, because their {what} differ."
                f" Only in the solution: {listed([name for name in own if name not in theirs])}."
                f" Only in the problem: {listed([name for name in theirs if name not in own])}."
            )
    own, theirs = ([phase.name for phase in model.phases if phase.name] for model in (solved, other))
    if own != theirs:
        raise ModelError(
            f"The solution cannot be checked against problem {other.name!r}, because their phases differ."
            f" The solution has: {listed(own)}. The problem has: {listed(theirs)}."
        )


def _matches(old: Iterable[str], new: Iterable[str]) -> Array:
    """The place of each new name among the old, or -1. Repeated names pair off in order."""

    def numbered(names: Iterable[str]) -> Iterable[tuple[str, int]]:
        seen: Counter[str] = Counter()
        for name in names:
            seen[name] += 1
            yield name, seen[name]

    places = {key: place for place, key in enumerate(numbered(old))}
    return np.array([places.get(key, -1) for key in numbered(new)], dtype=int)


def _taken(values: Array, which: Array) -> Array:
    """Entries along the last axis, with zero for -1."""
    return np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)[..., which]
