"""What each panel of a result's figure shows."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from pontryagin.internals import internals
from pontryagin.numeric import Array
from pontryagin.report.curves import Curve, grouped, sample_times
from pontryagin.report.panels import FieldPanel, Panel, Sheet
from pontryagin.report.plots import plot_sheet
from pontryagin.results.description.facts import active_constraints
from pontryagin.results.field_signals import FieldSignal
from pontryagin.results.history import History, shown_fields
from pontryagin.results.optimum import Optimum, fields_with_adjoints
from pontryagin.results.record import OptimumRecord
from pontryagin.results.signals import Signal
from pontryagin.transcription.trajectory import Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALONE = 4  # up to this many controls, or active constraints, get a panel each
_NOISE, _HAMILTONIAN_NOISE = 1e-6, 1e-3  # as shares of a typical size


def plot_history(history: History, path: str | PathLike[str] | None = None) -> Figure:
    """States, controls and algebraic variables."""
    return plot_sheet(Panels(history).sheet(history.name), path)


def plot_solution(solution: Optimum, path: str | PathLike[str] | None = None) -> Figure:
    """States beside adjoints, controls beside switching functions, multipliers, and the Hamiltonian."""
    status = "" if solution.status == "optimal" else f" ({solution.status})"
    title = f"{solution.name}: objective {solution.objective:.7g}{status}"
    return plot_sheet(SolutionPanels(solution).sheet(title), path)


class Panels:
    """The states and inputs of any history."""

    def __init__(self, history: History) -> None:
        self.history, self._record, self._model = history, internals(history), internals(history).model
        self.times, self._ends = sample_times(self._record.motion.states.breaks)

    def sheet(self, title: str) -> Sheet:
        return Sheet(title, self.times, self.rows(), self.junctions, list(map(_field_panel, self._fields())))

    def rows(self) -> list[list[Panel]]:
        return [[panel] for kind in ("state", "control", "algebraic") for panel in self._panels(kind)]

    @property
    def junctions(self) -> list[float]:
        return self._phase_ends.tolist()

    def _fields(self) -> list[FieldSignal]:
        return shown_fields(self.history)

    def _panels(self, kind: str) -> list[Panel]:
        curves = self._curves(kind)
        alone = kind == "control" and len(curves) <= _ALONE
        groups = [[i] for i in range(len(curves))] if alone else grouped(curves)
        return [self._panel(kind, [curves[i] for i in group]) for group in groups]

    def _panel(self, kind: str, curves: list[Curve]) -> Panel:
        places = {curve.name: place for place, curve in enumerate(curves)}
        limits = []
        for index, entry in enumerate(self._model.path):
            place = None if entry.bounded is None or entry.equality else places.get(str(entry.bounded))
            if place is not None and (kind == "control" or self._is_reached(index)):
                values = curves[place].values - entry.side * self._residuals[:, index]
                known = self._record.instance.path_limits[index]
                limits.append((place, Curve(entry.name, np.where(np.isnan(values + known), values, known))))
        return Panel(kind, curves, limits)

    def _is_reached(self, constraint: int) -> bool:
        residual = Curve("", self._residuals[:, constraint])
        return residual.range[1] >= -_NOISE * residual.magnitude

    def _curves(self, kind: str) -> list[Curve]:
        quantities = self._model.states + self._model.inputs
        return [
            Curve(quantity.name, self._sampled(self.history[quantity.name]), size, self._noise * size)
            for quantity, size in zip(quantities, self._sizes, strict=True)
            if quantity.kind == kind and not quantity.hidden
        ]

    @property
    def _noise(self) -> float:
        return 1e-2 * _NOISE

    @property
    def _sizes(self) -> Array:
        sizes = np.nan_to_num(abs(self._snapshot.points), posinf=0).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)[: len(self._model.states + self._model.inputs)]

    def _sampled(self, signal: Signal) -> Array:
        values = signal(self.times)
        values[self._ends] = signal(self.times[self._ends], side="left")
        return values

    @cached_property
    def _phase_ends(self) -> Array:
        return self._record.instance.marks(self._record.motion.constants)[1 : len(self._model.phases)]

    @cached_property
    def _snapshot(self) -> Snapshot:
        motion, times = self._record.motion, self.times
        sides = (times + np.where(self._ends, np.roll(times, 1), np.roll(times, -1))) / 2
        states, inputs = motion.states(times, sides), motion.inputs(times, sides)
        points = self._model.equations.points(states, inputs, motion.constants, times, sides)
        return Snapshot(motion.instance, np.searchsorted(self._phase_ends, sides), points, np.empty((len(times), 0)))

    @cached_property
    def _residuals(self) -> Array:
        """Of the path constraints; NaN in the phases where they do not hold."""
        holds = [[entry.holds_in(phase) for entry in self._model.path] for phase in range(len(self._model.phases))]
        residuals = self._snapshot.evaluate(lambda phase: phase.values)[3]
        return np.where(np.array(holds, dtype=bool)[self._snapshot.phases], residuals, np.nan)


class SolutionPanels(Panels):
    history: Optimum
    _record: OptimumRecord

    def rows(self) -> list[list[Panel]]:
        algebraic = [[panel] for panel in self._panels("algebraic")]
        return [*self._state_rows(), *self._control_rows(), *algebraic, *self._constraint_rows(), [self._hamiltonian()]]

    @property
    def junctions(self) -> list[float]:
        names = self._model.shown(self._record.control_names) + self._active
        return sorted({*super().junctions, *(time for name in names for time in self.history.switch_times(name))})

    def _fields(self) -> list[FieldSignal]:
        return fields_with_adjoints(self.history)

    def _state_rows(self) -> list[list[Panel]]:
        states = self._curves("state")
        adjoints = [
            self._dual(self.history.adjoint, state.name, size)
            for state, size in zip(self._model.states, self._record.scales.states, strict=True)
            if not state.hidden
        ]
        return (
            []
            if not states
            else [
                [self._panel("state", [states[i] for i in group]), Panel("adjoint", [adjoints[i] for i in group])]
                for group in grouped(states, adjoints)
            ]
        )

    def _control_rows(self) -> list[list[Panel]]:
        solution, rows = self.history, []
        sizes = dict(
            zip(self._record.control_names, self._record.scales.inputs * self._record.scales.time, strict=False)
        )
        for panel in self._panels("control"):
            names = [curve.name for curve in panel.curves]
            arcs = [arc for name in names for arc in solution.arcs(name)]
            shaded = arcs if len(names) == 1 else []
            rows.append([Panel(panel.kind, panel.curves, panel.limits, shaded)])
            # On the other kinds of arc the switching function is zero, and nothing follows from that.
            if any(arc.kind in ("upper", "lower", "singular") for arc in arcs):
                slopes = [self._dual(solution.switching_function, name, sizes[name]) for name in names]
                rows[-1].append(Panel("switching function", slopes, arcs=shaded, shows_zero=True))
        return rows

    def _constraint_rows(self) -> list[list[Panel]]:
        solution, path, scales = self.history, self._model.path, self._record.scales
        entries = [[i for i, entry in enumerate(path) if entry.name == name] for name in self._active]
        densities = [
            self._dual(solution.multiplier, name, scales.path[own[0]] * scales.time)
            for name, own in zip(self._active, entries, strict=True)
        ]
        rows = []
        for group in [[i] for i in range(len(entries))] if len(entries) <= _ALONE else grouped(densities):
            names = [self._active[i] for i in group]
            arcs = solution.arcs(names[0]) if len(names) == 1 else []
            masses = [pair for name in names for pair in solution.multiplier(name).masses]
            rows.append([Panel("multiplier", [densities[i] for i in group], (), arcs, masses, shows_zero=True)])
            # A limit on one quantity is drawn with that quantity.
            residuals = [
                Curve(self._active[i], np.fmax.reduce(self._residuals[:, entries[i]], axis=1))
                for i in group
                if any(path[own].bounded is None for own in entries[i]) or len(entries[i]) > 2
            ]
            if residuals:
                rows[-1].insert(0, Panel("constraint", residuals, arcs=arcs, shows_zero=True))
        return rows

    def _hamiltonian(self) -> Panel:
        """Its terms cancel, so theirs is the size that its error is seen against."""
        solution, snapshot = self.history, self._snapshot
        rates, cost = snapshot.evaluate(lambda phase: phase.values)[:2]
        terms = np.hstack([rates * self._record.motion.adjoints(self.times, snapshot.points[:, -1]), cost])
        size = max(Curve("", terms).magnitude, 1e-3 * self._record.scales.objective / self._record.scales.time)
        return Panel("Hamiltonian", [Curve("", self._sampled(solution.hamiltonian), size, _HAMILTONIAN_NOISE * size)])

    def _dual(self, signal: Callable[[str], Signal], name: str, primal_size: float) -> Curve:
        size = self._record.scales.objective / primal_size
        return Curve(name, self._sampled(signal(name)), size, max(self._noise, _NOISE) * size)

    def _is_reached(self, constraint: int) -> bool:
        return self._model.path[constraint].name in self._active

    @property
    def _noise(self) -> float:
        return min(max(10 * self.history.error_estimate, super()._noise), 1e2 * _NOISE)

    @property
    def _sizes(self) -> Array:
        return np.r_[self._record.scales.states, self._record.scales.inputs]

    @cached_property
    def _active(self) -> list[str]:
        return active_constraints(self.history)


def _field_panel(field: FieldSignal) -> FieldPanel:
    record = internals(field)
    return FieldPanel(field.name, record.space, field, record.pieces.breaks, record.elements.breaks[[0, -1]])
