"""Which of a `pyomo.dae` model's variables are states, controls, algebraic variables and data. Pyomo does not say."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import DerivativeVar
from scipy.optimize import linear_sum_assignment

from pontryagin.exchange.pyomo_equations import Relation, relations, solved_for
from pontryagin.exchange.pyomo_series import Series, position, unreadable
from pontryagin.exchange.pyomo_translation import Translation
from pontryagin.models.expressions.expression import VARYING, Expression, postorder
from pontryagin.models.statement.problem import Problem

_NO_MATCH = 1e6


@dataclass(frozen=True)
class Roles:
    """`kinds` says "state", "rate", "algebraic", "control" or "data" of each variable in use, in the model's order."""

    kinds: dict[Series, str]
    derivatives: dict[Series, Series]  # of each state
    equations: dict[Series, Relation]  # what determines each rate and algebraic variable
    relations: list[Relation]


def roles_of(model: Any, time: Any, objectives: list[Any]) -> Roles:
    """Found on a draft of the problem, in which every variable is a control or a parameter."""
    draft, numbers = Problem("draft", time.last(), time.first()), itertools.count()
    symbols: dict[Series, Expression] = {}

    def varying(series: Series) -> Any:
        if series not in symbols:
            symbols[series] = draft.control(f"varying {series.name}")
        return symbols[series]

    def constant(variable: Any) -> Any:
        return draft.parameter(f"constant {next(numbers)}", 1.0)

    translate = Translation(draft, time, varying, constant)
    found = list(relations(model, time))
    sides = [relation.translated(translate) for relation in found]
    costs = [translate(objective.expr, objective.name) for objective in objectives]
    timed = [entry for entry in model.component_objects((pyo.Var, DerivativeVar)) if position(entry, time) is not None]
    every = [series for component in timed for series in Series.all_of(component, time)]

    # A derivative that is only bounded still makes a state, as when a control's rate is limited.
    derivatives: dict[Series, Series] = {}
    waiting = [
        series for series in every if series in symbols or (series.integrated() in symbols and _is_bounded(series))
    ]
    while waiting:
        series = waiting.pop()
        varying(series)
        if (source := series.integrated()) is not None and source not in derivatives:
            derivatives[source] = series
            waiting.append(source)
    used = [series for series in every if series in symbols]
    kinds = {
        series: "state" if series in derivatives else "data" if _is_fixed(series) else "control" for series in used
    }

    throughout = set(postorder([*costs, *(side for pair in sides for side in pair)], lambda node: node.op == "at"))
    for series in derivatives.values():
        if kinds[series] == "control" and symbols[series] not in throughout and not _is_bounded(series):
            raise unreadable(
                series.name, f"its equations stand only at single times. Index them by {time.name!r} itself."
            )

    equations = [(own, pair) for own, pair in zip(found, sides, strict=True) if own.at_all_times and own.equality]
    unknowns = {symbols[series]: series for series in used if kinds[series] == "control"}
    rates = _rates(equations, {symbol: own for symbol, own in unknowns.items() if own in derivatives.values()})
    rest = [(own, pair) for own, pair in equations if all(own is not other for other in rates.values())]
    algebraic = _algebraic(rest, {symbol: own for symbol, own in unknowns.items() if own not in rates})
    kinds |= dict.fromkeys(rates, "rate") | dict.fromkeys(algebraic, "algebraic")
    return Roles(kinds, derivatives, rates | algebraic, found)


def _is_bounded(series: Series) -> bool:
    return any(entry.has_lb() or entry.has_ub() for entry in series.entries().values())


def _is_fixed(series: Series) -> bool:
    entries = series.entries()
    return bool(entries) and all(entry.fixed for entry in entries.values())


Equation = tuple[Relation, tuple[Expression, Expression]]


def _inside(sides: tuple[Expression, Expression], unknowns: dict[Expression, Series]) -> list[Expression]:
    return [node for node in postorder(sides, lambda node: not node.depends & VARYING) if node in unknowns]


def _rates(equations: list[Equation], derivatives: dict[Expression, Series]) -> dict[Series, Relation]:
    """The derivatives that can be solved for one after another, in that order."""
    rates: dict[Series, Relation] = {}
    waiting = [(relation, sides, _inside(sides, derivatives)) for relation, sides in equations]
    while True:
        before = len(rates)
        for relation, sides, inside in waiting:
            unknown = [symbol for symbol in inside if derivatives[symbol] not in rates]
            if len(unknown) == 1 and solved_for(unknown[0], *sides) is not None:
                rates[derivatives[unknown[0]]] = relation
        if len(rates) == before:
            return rates


def _algebraic(equations: list[Equation], unknowns: dict[Expression, Series]) -> dict[Series, Relation]:
    """One variable for each equation. Any choice states the same problem, but only controls get arcs."""
    columns = {symbol: column for column, symbol in enumerate(unknowns)}
    costs = np.full((len(equations), len(unknowns)), _NO_MATCH)
    for row, (_, sides) in enumerate(equations):
        for symbol in _inside(sides, unknowns):
            series, alone = unknowns[symbol], any(symbol is side for side in sides)
            discrete = any(not entry.is_continuous() for entry in series.entries().values())
            is_derivative = series.integrated() is not None
            costs[row, columns[symbol]] = 8 * discrete + 4 * _is_bounded(series) - 2 * alone - is_derivative
    candidates = list(unknowns.values())
    pairs = zip(*linear_sum_assignment(costs), strict=True)
    return {candidates[column]: equations[row][0] for row, column in pairs if costs[row, column] < _NO_MATCH}
