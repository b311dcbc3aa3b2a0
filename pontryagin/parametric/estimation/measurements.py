"""A table of measurements, read as values of a problem's expressions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pontryagin.errors import DataError, ModelError, unknown_name
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import SPACE, Expression
from pontryagin.models.expressions.tables import table
from pontryagin.models.statement.declarations import ANYTHING, quantity_value
from pontryagin.models.statement.problem import Problem
from pontryagin.numeric import Array
from pontryagin.tabular.columns import Columns


@dataclass(frozen=True)
class Series:
    """One column, without its gaps."""

    name: str
    expression: Expression
    rows: Array
    times: Array
    values: Array
    weights: Array


@dataclass(frozen=True)
class Measurements:
    columns: Columns
    clock: str  # the heading of the times
    times: Array
    series: list[Series]
    inputs: dict[Expression, Expression]  # the controls that have a column, as functions of time

    @classmethod
    def of(cls, problem: Problem, data: Any, time: str | None, measured: Any, weights: Any) -> Measurements:
        columns, statement = Columns.of(data, "The measurements"), internals(problem).statement
        for option, given in (("measured", measured), ("weights", weights)):
            if not isinstance(given, Mapping | None):
                raise ModelError(f"{option}= must map the measurements' headings to values, not {given!r}.")
        clocks = [_heading(columns, time)] if time else list(columns.matched(["t", "time"]).values())
        if len(clocks) != 1:
            raise DataError(
                f"{columns.name} need one column 't' or 'time', or time= to name it. They have {columns.headings}."
            )
        times = columns.numbers(clocks[0], required=True)
        lumped = {own.name: own for own in statement.quantities if own.kind in ("state", "algebraic", "control")}
        lumped = {name: own for name, own in lumped.items() if not own.symbol.depends & SPACE}
        named = {heading: lumped[name] for name, heading in columns.matched(lumped).items() if heading != clocks[0]}
        inputs = {
            own.symbol: _profile(columns, heading, times)(problem.t)
            for heading, own in named.items()
            if own.kind == "control"
        }
        weighting = {_heading(columns, name): own for name, own in (weights or {}).items()}
        if measured is None:
            expressions = {heading: own.symbol for heading, own in named.items() if own.kind != "control"}
            used = {*named, *clocks, *(_heading(columns, own) for own in weighting.values() if isinstance(own, str))}
            if unknown := [own for own in columns.headings if own not in used and columns.is_numeric(own)]:
                hint = "Say what the columns measure with measured={heading: expression}."
                raise DataError(f"{columns.name}: {unknown_name('state or control', unknown[0], lumped)} {hint}")
        else:
            expressions = {
                _heading(columns, name): quantity_value(
                    problem[own] if isinstance(own, str) else own,
                    f"What {name!r} measures",
                    statement.owner,
                    ANYTHING & ~SPACE,
                )
                for name, own in measured.items()
            }
        if idle := [heading for heading in weighting if heading not in expressions]:
            raise unknown_name("measured column to weigh", idle[0], expressions)
        series = [
            _series(columns, heading, own, times, weighting.get(heading, 1.0)) for heading, own in expressions.items()
        ]
        return cls(columns, clocks[0], times, [own for own in series if len(own.rows)], inputs)

    def check_within(self, start: float, end: float) -> None:
        for own in self.series:
            if (outside := (own.times < start) | (own.times > end + 1e-12 * (end - start))).any():
                problem = f"{own.times[outside][0]:g} is outside the horizon, from {start:g} to {end:g}"
                raise self.columns.error(int(own.rows[outside][0]), self.clock, problem)


def _heading(columns: Columns, name: Any) -> str:
    if not (found := columns.matched([str(name)])):
        raise DataError(f"{columns.name}: {unknown_name('column', name, columns.headings)}")
    return found[str(name)]


def _series(columns: Columns, heading: str, expression: Expression, times: Array, weight: Any) -> Series:
    values = columns.numbers(heading)
    try:
        weights = columns.numbers(_heading(columns, weight)) if isinstance(weight, str) else np.asarray(weight, float)
        weights = np.broadcast_to(weights, values.shape)
    except (TypeError, ValueError):
        raise ModelError(f"The weight of {heading!r} must be a number, one for each row, or a heading.") from None
    if (wrong := ~np.isnan(values) & ~(np.isfinite(weights) & (weights >= 0))).any():
        raise columns.error(
            int(wrong.argmax()), heading, f"its weight is {weights[wrong][0]:g}, not a number from 0 up"
        )
    rows = np.flatnonzero(~np.isnan(values) & (weights > 0))
    return Series(heading, expression, rows, times[rows], values[rows], weights[rows])


def _profile(columns: Columns, heading: str, times: Array) -> Any:
    values = columns.numbers(heading)
    rows = np.flatnonzero(~np.isnan(values))
    knots, first, repeats = np.unique(times[rows], return_index=True, return_inverse=True)
    if (differing := values[rows] != values[rows][first][repeats]).any():
        raise columns.error(int(rows[differing][0]), heading, "the control has another value at the same time")
    if len(knots) < 2:
        raise DataError(f"{columns.name}: control {heading!r} needs values at two times or more.")
    return table(knots, values[rows][first])
