"""What a sweep solves, a control problem or a reliability system, and the row that it makes of each result."""

from __future__ import annotations

import hashlib
import json
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from pontryagin.errors import Error, ModelError, SolveError, unknown_name
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import Operand, is_constant
from pontryagin.models.statement.declarations import CONSTANT, Free, checked
from pontryagin.models.statement.document import to_document
from pontryagin.models.statement.problem import Problem
from pontryagin.models.statement.statement import flat_state
from pontryagin.parametric.sensitivity.tangent import Linearisation
from pontryagin.parametric.sweep.cases import Values
from pontryagin.report.equations import equation_rows
from pontryagin.results.history import History
from pontryagin.results.solution import Solution
from pontryagin.solving.request import Request
from pontryagin.solving.solve import solve
from pontryagin.transcription.preparation import Preparation

Row = dict[str, Any]

SOLVED = ("optimal", "approximate")
# Its key in a row. The table calls it "objective_error", unless the user has given that name to a column.
OBJECTIVE_ERROR = "objective_error (estimate)"


@dataclass(frozen=True, eq=False)
class Subject(ABC):
    model: Any
    settings: dict[str, Any]
    quantities: dict[str, Any]
    time_limit: float | None

    swept: ClassVar[str]  # what the names of the cases are names of
    accepted: ClassVar[tuple[str, ...]]  # settings

    def __post_init__(self) -> None:
        if unknown := [name for name in self.settings if name not in self.accepted]:
            raise unknown_name("option of this sweep", unknown[0], self.accepted)
        for name, quantity in self.quantities.items():
            if not isinstance(name, str) or not (callable(quantity) or isinstance(quantity, Operand)):
                raise ModelError(
                    f"Quantity {name!r} needs a name in quotes, and an expression or a function of the result."
                )

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def names(self) -> dict[str, tuple[str, ...]]:
        """What may be swept, each with its components."""

    @property
    @abstractmethod
    def statement(self) -> list[Any]:
        """The problem as labels, each with its lines of text."""

    @abstractmethod
    def check(self, first: Values) -> None:
        """Raise what would be wrong with every case."""

    @abstractmethod
    def _description(self) -> Any: ...

    @abstractmethod
    def _solve(self, values: Values, earlier: Any) -> Any: ...

    @abstractmethod
    def _row(self, result: Any, values: Values) -> Row: ...

    @property
    def fingerprint(self) -> str:
        """Of all that a row depends on. A function is known by its name in the table alone."""
        quantities = {name: "" if callable(own) else str(own) for name, own in self.quantities.items()}
        text = json.dumps([self._description(), quantities], sort_keys=True, default=_plain)
        return hashlib.sha256(text.encode()).hexdigest()

    def run(self, values: Values, earlier: Any, reported: bool) -> tuple[Row | None, Any]:
        """The row, if it is to be `reported`, and the result that the next case should start from."""
        try:
            result = self._solve(values, earlier)
            if not reported:
                return None, result
            row = self._row(result, values)
        except SolveError as error:
            return {"status": self._failure(error), "message": str(error)}, earlier
        except Exception as error:
            return {"status": "invalid" if isinstance(error, Error) else "error", "message": _text(error)}, earlier
        message = row.pop("message")
        for name, quantity in self.quantities.items():
            column = f"{name} (quantity)" if name in row else name
            try:
                row[column] = _cell(quantity(result) if callable(quantity) else result[quantity])
            except Exception as error:
                row["status"], message = "error", f"Quantity {name!r}: {_text(error)}"
        return row | {"message": message}, result if row["status"] in SOLVED else earlier

    def _failure(self, error: SolveError) -> str:
        return "failed" if error.diagnosis is None else error.diagnosis.status

    def __getstate__(self) -> dict[str, Any]:
        return flat_state(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state["fields"])


class ControlSubject(Subject):
    model: Problem
    swept, accepted = "parameter", ("tol", "parameters", "guess", "mesh", "solver", "options")

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def names(self) -> dict[str, tuple[str, ...]]:
        statement = internals(self.model).statement
        scalars = {own.name: (own.name,) for own in statement.quantities if own.kind == "parameter"}
        return scalars | {name: parts for name, parts in statement.vectors.items() if parts[0] in scalars}

    @property
    def statement(self) -> list[Any]:
        return equation_rows(internals(self.model).statement, self._settings({})["parameters"])

    def check(self, first: Values) -> None:
        for name, quantity in self.quantities.items():
            if not callable(quantity):
                checked(quantity, f"Quantity {name!r}", internals(self.model).statement.owner, CONSTANT)
        if not isinstance(self.settings.get("guess"), History | None):
            raise ModelError(f"guess= takes an earlier solution or a simulation, not {self.settings['guess']!r}.")
        try:
            Request.of(self.model, **self.settings)
        except ModelError:  # the problem's own values may be mere placeholders
            Request.of(self.model, **self._settings(first))

    def _description(self) -> Any:
        settings = {name: own for name, own in self.settings.items() if name != "guess" and own is not None}
        return to_document(internals(self.model).statement), settings

    def _settings(self, values: Values) -> dict[str, Any]:
        fixed = Preparation(self.model, self.settings.get("parameters")).snapshot().overrides
        return self.settings | {"parameters": {**(fixed or {}), **values}, "time_limit": self.time_limit}

    def _solve(self, values: Values, earlier: Solution | None) -> Solution:
        """From the earlier case, and afresh if that leads to less than it had itself."""
        settings, followed = self._settings(values), None
        if earlier is not None:
            if type(earlier) is Solution:  # from another process it has come with a copy of the problem
                earlier = replace(earlier, _preparation=replace(internals(earlier).preparation, problem=self.model))
            with suppress(SolveError):
                followed = solve(self.model, **settings | {"guess": earlier})
                if followed.status in ("optimal", "time_limit", earlier.status):
                    return followed
        try:
            fresh = solve(self.model, **settings)
        except SolveError:
            if followed is None:
                raise
            return followed
        return fresh if followed is None or fresh.error_estimate < followed.error_estimate else followed

    def _row(self, result: Solution, values: Values) -> Row:
        model = internals(result).model
        row: Row = {name: getattr(result, name) for name in ("status", "objective", "final_time", "error_estimate")}
        row[OBJECTIVE_ERROR] = result.objective_error
        arcs = {name: result.arcs(name) for name in model.shown(internals(result).control_names)}
        limits = {
            name: [arc for arc in result.arcs(name) if arc.kind != "interior"] for name in internals(result).limit_names
        }
        row["structure"] = "; ".join(
            f"{name}: {', '.join(arc.kind for arc in own)}" for name, own in (arcs | limits).items() if own
        )
        for name, own in arcs.items():
            row |= {f"{name} switch {number}": arc.start for number, arc in enumerate(own[1:], 1)}
        row |= self._derivatives(result, values)
        for name in model.shown(own.name for own in model.variables if own.kind == "variable"):
            row[f"{name} (variable)" if name in (*row, "message") else name] = result[name]
        return row | {"message": " ".join(result.notes)}

    def _derivatives(self, result: Solution, values: Values) -> Row:
        statement = internals(self.model).statement
        fixed = not isinstance(end := statement.times[statement.end], Free) and end is not None and is_constant(end)
        linearisation, objectives, times = Linearisation(result), {}, {}
        for name in values:
            try:
                tangent = linearisation.tangent(name, objective_only=fixed)
            except SolveError:
                tangent = None
            objectives[f"d objective/d {name}"] = statement.sense * tangent.objective + 0.0 if tangent else math.nan
            if not fixed:
                times[f"d final_time/d {name}"] = (
                    tangent.edge_speeds[-1] if tangent and tangent.consistent else math.nan
                )
        return objectives | times


def _cell(value: Any) -> float | str | bool | None:
    value = value.item() if getattr(value, "size", None) == 1 else value
    if not isinstance(value, numbers.Real | str | None):
        raise ModelError(f"it must give a number or a piece of text, not {value!r}.")
    return value if isinstance(value, str | int | None) else float(value)


def _text(error: Exception) -> str:
    return str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else dict(value) if isinstance(value, Mapping) else repr(value)
