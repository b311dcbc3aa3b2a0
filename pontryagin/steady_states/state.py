"""The entry point that finds a steady state, and its result."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pontryagin.errors import ModelError, SolveWarning, check_tol, unknown_name
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import SPACE
from pontryagin.models.statement.declarations import ANYTHING, quantity_value
from pontryagin.models.statement.problem import Problem
from pontryagin.models.statement.steady import Setting, read_setting
from pontryagin.report.text import abridged, number, table_text
from pontryagin.results.field_signals import Profile
from pontryagin.steady_states.optimum import optimum
from pontryagin.transcription.preparation import Preparation, restated
from pontryagin.transcription.space.elements import SpaceMesh
from pontryagin.transcription.space.layout import field_columns
from pontryagin.transcription.space.resolution import Resolution, Sample, converged
from pontryagin.transcription.steady_system import SteadySystem, lumped_setting

_SMALLEST_TOL = 1e-10


class SteadyRecord(NamedTuple):
    values: dict[str, Any]
    overrides: dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class SteadyState:
    """A number for each state, control and variable, and a `Profile` for each field.

    `objective` is None unless something was optimised. `error_estimate` is that of the mesh in space.
    """

    name: str
    objective: float | None
    error_estimate: float
    _values: dict[str, Any]
    _vectors: dict[str, tuple[str, ...]]
    _overrides: dict[str, Any]  # of the parameters

    def __getitem__(self, name: Any) -> Any:
        if str(name) in self._vectors and self._vectors[str(name)][0] in self._values:
            return np.array([self._values[part] for part in self._vectors[str(name)]])
        if str(name) not in self._values:
            raise unknown_name("state, control or variable", name, self._values)
        return self._values[str(name)]

    __iter__ = None

    def __repr__(self) -> str:
        values = [
            repr(value) if isinstance(value, Profile) else f"{name} = {number(value)}"
            for name, value in self._values.items()
        ]
        objective = [] if self.objective is None else [f"{number(self.objective)} (a local optimum)"]
        return table_text(f"Steady state of {self.name!r}", [("objective", objective), ("values", abridged(values))])

    @property
    def _internals(self) -> SteadyRecord:
        return SteadyRecord(self._values, self._overrides)


def steady(
    problem: Problem,
    controls: Mapping[Any, Any] | None = None,
    *,
    minimize: Any = None,
    maximize: Any = None,
    parameters: Mapping[str, Any] | None = None,
    tol: float = 1e-6,
) -> SteadyState:
    """The steady state that constant controls lead to from the initial values and guesses, or raise `SolveError`.

    Args:
        controls: Values for controls and variables, by name. Those left out are chosen, within the path constraints.
        minimize, maximize: What to choose them by. By default it is the problem's own objective over a unit of time.
        parameters: Values that override the problem's own, by name.
        tol: The relative error allowed in the fields and the objective.
    """
    check_tol(tol, _SMALLEST_TOL)
    Preparation(problem)
    statement = internals(problem).statement
    setting = read_setting(statement, problem.__getitem__, controls)
    if minimize is not None and maximize is not None:
        raise ModelError("Give minimize= or maximize=, not both.")
    if (aim := maximize if minimize is None else minimize) is not None:
        objective = quantity_value(aim, "The objective", statement.owner, ANYTHING & ~SPACE)
        statement = replace(statement, objective=objective, sense=1 if maximize is None else -1)
    elif len(setting) == sum(own.kind in ("control", "variable") for own in statement.quantities):
        statement = replace(statement, objective=None)
    preparation = Preparation(restated(problem, statement), parameters)

    def run(mesh: SpaceMesh, earlier: SteadyState | None) -> tuple[SteadyState, Resolution]:
        state = _solve(preparation, setting, mesh, earlier)
        profiles = [internals(own) for own in internals(state).values.values() if isinstance(own, Profile)]
        samples = [Sample(own.space, own.nodal[None] / (abs(own.nodal).max() or 1.0)) for own in profiles]
        return state, Resolution(mesh, samples)

    with np.errstate(all="ignore"):
        state, error = converged(run, _difference, preparation.first_mesh, tol)
    if error > tol:
        message = f"Problem {state.name!r}: tol = {tol:g} was not reached in space; the estimated error is {error:.1e}."
        warnings.warn(message, SolveWarning, stacklevel=2)
    return replace(state, error_estimate=error)


def _solve(preparation: Preparation, setting: Setting, mesh: SpaceMesh, earlier: SteadyState | None) -> SteadyState:
    statement, lumping = preparation.plain(mesh)
    system = SteadySystem(statement, preparation.parameters, lumped_setting(setting, lumping))
    start, layout = system.guess(), statement.layout
    if earlier is not None and layout is not None:
        known = internals(earlier).values
        start = np.array([known.get(own.name, value) for own, value in zip(system.unknowns, start, strict=True)])
        for field, columns in field_columns(system.unknowns).items():
            start[columns] = earlier[field](layout.elements(field).nodes) if field in known else start[columns]
    solution = optimum(system, start) if system.choices else system.relaxed(start)
    quantities = [own for own in statement.quantities if own.kind != "parameter"]
    numbers = system.evaluate([own.symbol for own in quantities], solution)
    values: dict[str, Any] = {
        own.name: float(value) for own, value in zip(quantities, numbers, strict=True) if not own.hidden
    }
    for field, columns in field_columns(quantities).items():
        if layout is not None and not field.startswith("_"):
            values[field] = Profile(field, layout.spaces[field], layout.elements(field), numbers[columns])
    objective = None if statement.objective is None else float(system.evaluate([statement.objective], solution)[0])
    return SteadyState(
        statement.owner.name, objective, 0.0, values, statement.vectors, dict(preparation.overrides or {})
    )


def _difference(coarse: SteadyState, fine: SteadyState) -> float:
    changes = [0.0]
    for name, value in internals(fine).values.items():
        if isinstance(value, Profile):
            _, elements, nodal = internals(value)
            squares = (coarse[name](elements.nodes) - nodal) ** 2
            changes.append(np.sqrt(elements.shares @ squares) / (abs(nodal).max() or 1.0))
    if coarse.objective is not None and fine.objective is not None and abs(fine.objective) > 1e-9:
        changes.append(abs(coarse.objective / fine.objective - 1))
    return float(max(changes))
