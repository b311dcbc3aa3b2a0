"""A problem restated as the experiment that was run: its controls given, and what is to be fitted as parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pontryagin.errors import ModelError, unknown_name
from pontryagin.internals import internals
from pontryagin.models.expressions.arrays import as_objects
from pontryagin.models.expressions.expression import (
    IN_TIME,
    PARAMETER,
    SPACE,
    Expression,
    Operand,
    as_expression,
    known_value,
    postorder,
    symbol,
)
from pontryagin.models.expressions.tables import Table
from pontryagin.models.statement.declarations import Constraint, Free, Quantity, checked, per_component
from pontryagin.models.statement.problem import Problem
from pontryagin.models.statement.statement import Statement
from pontryagin.parametric.estimation.measurements import Measurements
from pontryagin.transcription.preparation import Preparation, restated


@dataclass(frozen=True)
class Unknown:
    name: str
    start: float
    lower: float = -np.inf
    upper: float = np.inf


def experiment(
    preparation: Preparation, measurements: Measurements, constants: Any, controls: Any
) -> tuple[Problem, list[Unknown]]:
    """As in a simulation, the objective, final values and inequalities play no part."""
    problem, known = preparation.problem, preparation.parameters
    statement = internals(problem).statement.snapshot()
    unknowns = _parameters(problem, known, constants)
    laws = measurements.inputs | _laws(problem, controls)
    constraints = [own for own in statement.constraints if _is_equation(own)]
    quantities, fitted = [], {}
    for own in statement.quantities:
        if own.kind == "variable":
            unknowns.append(_variable(own, known))
            fitted[own.symbol] = symbol(own.name, PARAMETER, statement.owner)
            own = Quantity("parameter", own.symbol, value=unknowns[-1].start)
        elif own.kind == "control":
            if own.symbol not in laws:
                raise ModelError(
                    f"No value is given for control {own.name!r}. Give it a column, or controls={{{own.name!r}: ...}}."
                )
            constraints.append(Constraint(f"_{own.name}", Expression("equal", (own.symbol, laws[own.symbol])), None))
            own = Quantity("algebraic", own.symbol, history=own.history)
        elif own.kind == "state":
            own = replace(own, lower=None, upper=None, final=None)
            if own.initial is None:
                unknowns.append(_initial(own, measurements))
                own = replace(own, initial=(initial := symbol(unknowns[-1].name, PARAMETER, statement.owner)))
                quantities.append(Quantity("parameter", initial, value=unknowns[-1].start))
        quantities.append(own)
    if not unknowns:
        raise ModelError(
            f"Problem {problem.name!r} has nothing to fit. Declare a p.variable, or name parameters as constants=."
        )
    _set_horizon(statement, known, measurements)
    statement = replace(statement, quantities=quantities, constraints=constraints, objective=as_expression(0), sense=1)
    return restated(problem, statement.substituted(fitted)), unknowns


def _is_equation(constraint: Constraint) -> bool:
    relation = constraint.relation
    if relation.depends & IN_TIME or any(node.op in ("at", "integral", "peak") for node in postorder([relation])):
        return relation.op == "equal" and bool(relation.depends & IN_TIME)
    raise ModelError(
        f"A fit keeps its constants' bounds, but not {constraint.name!r}. Write one constant in terms of the others."
    )


def _parameters(problem: Problem, known: Mapping[Expression, float], constants: Any) -> list[Unknown]:
    named = [constants] if isinstance(constants, str | Operand) else constants or ()
    values, unknowns = {own.data: value for own, value in known.items()}, dict[str, Unknown]()
    variables = [own.name for own in internals(problem).statement.quantities if own.kind == "variable"]
    for name in named:
        bounds = named[name] if isinstance(named, Mapping) else None
        try:
            lower, upper = (
                side if own is None else float(own)
                for side, own in zip((-np.inf, np.inf), bounds or (None, None), strict=True)
            )
        except (TypeError, ValueError):
            raise ModelError(
                f"The bounds of {str(name)!r} must be a pair of numbers or None, not {bounds!r}."
            ) from None
        for part in internals(problem).statement.vectors.get(str(name), (str(name),)):
            if part in values:
                unknowns[part] = _bounded(part, values[part], lower, upper)
            elif part not in variables or bounds:
                raise unknown_name("parameter", part, values)
    return list(unknowns.values())


def _variable(own: Quantity, known: Mapping[Expression, float]) -> Unknown:
    if own.integer:
        raise ModelError(f"{own.name!r} is an integer, which has no standard error. Fit for each of its values.")
    lower, upper = (
        side if limit is None else known_value(limit, known)
        for side, limit in ((-np.inf, own.lower), (np.inf, own.upper))
    )
    # Not zero, at which a product of constants would have no slope.
    middle = (lower + upper) / 2 if np.isfinite(upper - lower) else max(1.0, 1.1 * lower)
    return _bounded(own.name, known_value(own.guess[0], known) if own.guess else middle, lower, upper)


def _bounded(name: str, start: float, lower: float, upper: float) -> Unknown:
    if not lower < upper:
        raise ModelError(f"The bounds of {name!r}, {lower:g} and {upper:g}, leave nothing to fit.")
    return Unknown(name, float(np.clip(start, lower, upper)), lower, upper)


def _initial(state: Quantity, measurements: Measurements) -> Unknown:
    if state.symbol.depends & SPACE:
        raise ModelError(f"Field {state.name!r} needs an initial profile. It may hold constants to fit.")
    first = (float(own.values[own.times.argmin()]) for own in measurements.series if own.expression is state.symbol)
    guessed = state.guess[0].data if state.guess and state.guess[0].op == "constant" else 0.0
    return Unknown(f"{state.name}.initial", next(first, guessed))


def _laws(problem: Problem, controls: Any) -> dict[Expression, Expression]:
    if not isinstance(controls, Mapping | None):
        raise ModelError(f"controls= must map names to values, as in {{'u': 1.0}}; not {controls!r}.")
    statement, laws = internals(problem).statement, {}
    known = [own.name for own in statement.quantities if own.kind == "control"]
    for name, given in (controls or {}).items():
        symbols, what = (
            as_objects(name if isinstance(name, Operand) else problem[name]),
            f"The value of control {str(name)!r}",
        )
        given = given(problem.t) if isinstance(given, Table) else given
        for own, value in zip(
            symbols.flat, per_component(given, symbols.size if symbols.ndim else None, what), strict=True
        ):
            if str(own) not in known:
                raise unknown_name("control", name, known)
            laws[own] = checked(value, what, statement.owner)
    return laws


def _set_horizon(statement: Statement, known: Mapping[Expression, float], measurements: Measurements) -> None:
    """A final time that is not a known one becomes that of the last measurement."""
    start, end = (statement.times[own] for own in (statement.start, statement.end))
    assert isinstance(start, Expression)
    last = max(float(own.times.max()) for own in measurements.series)
    if not isinstance(end, Expression) or end.depends & ~PARAMETER:
        end = statement.times[statement.end] = as_expression(last)
    measurements.check_within(
        *(known_value(own, {**known, statement.start: known_value(start, known)}) for own in (start, end))
    )
    if free := [own for own, time in statement.times.items() if isinstance(time, Free)]:
        raise ModelError(f"`{free[0]}` is free. To fit it, make it a p.variable.")
