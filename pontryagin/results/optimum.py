"""The numbers of a solution: its adjoints, multipliers and arcs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.internals import internals
from pontryagin.models.statement.statement import Statement
from pontryagin.numeric import Array
from pontryagin.results.arcs import Arc, constraint_arcs, control_arcs, without_slivers
from pontryagin.results.estimate import Estimate
from pontryagin.results.field_signals import FieldMultiplier, FieldSignal, Profile, density
from pontryagin.results.history import History, shown_fields
from pontryagin.results.record import OptimumRecord
from pontryagin.results.signals import Multiplier, Signal
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.polynomials import Piecewise, gauss_fit
from pontryagin.transcription.preparation import Preparation
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.space.contacts import contacts
from pontryagin.transcription.space.layout import field_columns
from pontryagin.transcription.trajectory import Mass, Trajectory


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(History):
    """What `Solution` describes, draws and saves."""

    _motion: Trajectory
    _estimate: Estimate
    _arcs: Grid
    _preparation: Preparation
    status: str
    tol: float
    error_estimate: float
    objective_error: float
    solver: str
    iterations: int
    build_time: float
    solve_time: float
    notes: tuple[str, ...]

    @property
    def objective(self) -> float:
        return self._instance.model.sense * self._motion.objective + 0.0

    def adjoint(self, state: Any) -> Any:
        """The adjoint of a state: at the start, the derivative of the minimum by that state's initial value.

        That of a field is a density for its geometry's measure.
        """
        if (field := self._internals.field(state, self._instance.model.states)) is not None:
            return density(f"adjoint({field[0]})", *field[1:], self._motion.adjoints)
        label, which, vector = self._internals.find(
            state, [entry.name for entry in self._instance.model.states], "state"
        )
        return Signal(f"adjoint({label})", self._motion.adjoints.select(which), vector)

    @property
    def hamiltonian(self) -> Signal:
        """H = L + adjoints' @ rates. A free final time in the objective counts in L, so H is 0 in least time."""
        return Signal("hamiltonian", self._hamiltonian_and_slopes.select([0]))

    def switching_function(self, control: Any) -> Any:
        """dH/du with all but the control's own bounds adjoined: negative on an upper arc, positive on a lower.

        A delayed control's includes the derivative of H by its delayed value, one delay later.
        """
        controls = [entry for entry in self._instance.model.inputs if entry.kind == "control"]
        if (field := self._internals.field(control, controls)) is not None:
            return density(f"switching_function({field[0]})", *field[1:3], 1 + field[3], self._hamiltonian_and_slopes)
        label, which, vector = self._internals.find(control, self._internals.control_names, "control")
        return Signal(f"switching_function({label})", self._hamiltonian_and_slopes.select(1 + which), vector)

    def multiplier(self, constraint: str) -> Any:
        """A `Multiplier` for a path constraint, or a number for any other. Bounds are named "x.lower" and "x.upper"."""
        model, trajectory = self._instance.model, self._motion
        entries = model.path + model.conditions
        names = list(dict.fromkeys(entry.name for entry in entries))
        label, which, vector = self._internals.find(constraint, names, "constraint")
        weights = np.array([[entry.weight * (entry.name == names[i]) for i in which] for entry in entries])
        along, once = weights[: len(model.path)], weights[len(model.path) :]
        spread = model.layout.constraints.get(label) if model.layout else None
        if model.layout and spread:
            elements, nodal = (
                model.layout.mesh[spread.space],
                model.layout.nodal(label, model.path if along.any() else model.conditions),
            )
        if not along.any():
            if spread:
                halves = (trajectory.condition_multipliers * once[:, 0])[nodal].sum(axis=1)
                return Profile(f"multiplier({label})", spread.space, elements, halves / elements.masses)
            values = trajectory.condition_multipliers @ once
            return values if vector else float(values[0])
        masses: dict[float, Array] = {}
        for mass in self._masses:
            if along[mass.constraint].any():
                masses[mass.time] = masses.get(mass.time, 0.0) + mass.size * along[mass.constraint]
        pairs = tuple((time, size if vector else float(size[0])) for time, size in sorted(masses.items()))
        coefficients, label = trajectory.densities.coefficients, f"multiplier({label})"
        total = replace(trajectory.densities, coefficients=coefficients @ along)
        if not spread:
            return Multiplier(label, total, vector, None, pairs)
        at_nodes = replace(total, coefficients=(coefficients * along[:, 0])[..., nodal].sum(axis=-1))
        return FieldMultiplier(
            label, total, vector, None, pairs, density(label, spread.space, elements, np.arange(len(nodal)), at_nodes)
        )

    def arcs(self, name: Any) -> list[Arc]:
        """The arcs of a control, of a path constraint, or of a state between its bounds.

        A field, or a constraint on one, is on a "boundary" arc while it is at its limit anywhere.
        """
        model = self._instance.model
        states = [state.name for state in model.states]
        if (field := self._internals.field(name, model.states + model.inputs)) is not None:
            bounds = (f"{field[0]}.lower", f"{field[0]}.upper")
            return self._constraint_arcs({i for i, entry in enumerate(model.path) if entry.name in bounds})
        known = [*self._internals.control_names, *states, *(entry.name for entry in model.path)]
        label, which, vector = self._internals.find(name, known, "control, state or path constraint")
        if vector:
            raise ModelError(f"{label!r} is a vector. Ask for the arcs of one component, such as {known[which[0]]!r}.")
        if label in self._internals.control_names:
            arcs = control_arcs(self._motion, self._scales, self._arcs, int(which[0]))
            return without_slivers(arcs, min(self.error_estimate, self.tol) * self._arcs.horizon)
        return self._constraint_arcs(
            {i for i, entry in enumerate(model.path) if label in (entry.name, str(entry.bounded))}
        )

    def switch_times(self, name: Any) -> list[float]:
        """The times at which the kind of arc changes."""
        return sorted({arc.start for arc in self.arcs(name)[1:]} - {self.start_time, self.final_time})

    @property
    def _internals(self) -> OptimumRecord:
        return OptimumRecord(self._motion, self._estimate, self._arcs, self._preparation, self._statement)

    @property
    def _scales(self) -> Scales:
        return self._estimate.scales

    @property
    def _statement(self) -> Statement:
        """The problem as the user stated it."""
        return internals(self._preparation.problem).statement

    def _constraint_arcs(self, own: set[int]) -> list[Arc]:
        touches = [mass.time for mass in self._masses if mass.constraint in own]
        return constraint_arcs(self._motion, self._arcs, own, touches, contacts(self._motion, self._scales, own))

    def _fields(self) -> list[FieldSignal]:
        return fields_with_adjoints(self)

    @property
    def _masses(self) -> list[Mass]:
        """Those that stand clear of the error."""
        noise = min(max(10 * self.error_estimate, 1e-9), 1e-5) * self._scales.objective
        return [mass for mass in self._motion.masses if abs(mass.size) * self._scales.path[mass.constraint] > noise]

    @cached_property
    def _hamiltonian_and_slopes(self) -> Piecewise:
        model, grid = self._instance.model, self._motion.grid
        taus, fit = gauss_fit(int(grid.degrees.max()) + 3)
        snapshot = self._motion.on(taus)
        controls = {entry.symbol for entry in model.inputs if entry.kind == "control"}
        first = snapshot.weights.shape[1] - len(model.path)
        snapshot.weights[:, [first + i for i, entry in enumerate(model.path) if entry.bounded in controls]] = 0
        slopes = snapshot.evaluate(lambda phase: phase.gradient)[1][:, len(model.states) :][:, : len(controls)]
        snapshot.weights[:, model.equations.advanced_slopes.start :] = 0
        values = np.hstack([snapshot.evaluate(lambda phase: phase.gradient)[0], slopes])
        return Piecewise(grid.breaks, fit @ values.reshape(len(grid.degrees), len(taus), -1))

    def _columns(self) -> list[Signal]:
        model = self._instance.model
        adjoints = [self.adjoint(name) for name in model.shown(state.name for state in model.states)]
        multipliers = [self.multiplier(name) for name in model.shown(dict.fromkeys(entry.name for entry in model.path))]
        return [*super()._columns(), *adjoints, self.hamiltonian, *multipliers]


def fields_with_adjoints(optimum: Optimum) -> list[FieldSignal]:
    states = field_columns(internals(optimum).model.states)
    return [
        signal
        for field in shown_fields(optimum)
        for signal in ([field, optimum.adjoint(field.name)] if field.name in states else [field])
    ]
