"""An undiscretised `pyomo.dae` model as a problem."""

from __future__ import annotations

import math
from typing import Any

import pyomo.environ as pyo

from pontryagin.exchange.pyomo_bounds import bound_of, is_open
from pontryagin.exchange.pyomo_equations import solved_for
from pontryagin.exchange.pyomo_roles import roles_of
from pontryagin.exchange.pyomo_series import Series, time_of, unreadable
from pontryagin.exchange.pyomo_translation import Translation, free_name
from pontryagin.models.expressions.expression import INPUT, VARYING, Expression, is_constant, postorder, symbol
from pontryagin.models.statement.problem import Problem

_MOST_VALUES = 100


def from_pyomo(model: Any) -> Problem:
    """The problem that a `pyomo.dae` model states, under the model's names. The model is left as it was.

    Variables with a derivative become states, those that equations determine become algebraic, and the others that
    vary with time become controls. Mutable parameters and fixed constants become parameters. What cannot be read
    raises a `ModelError` that names it.
    """
    return _Import(model).problem


class _Import:
    def __init__(self, model: Any) -> None:
        self.time = time_of(model)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise unreadable(objectives[1].name, f"{objectives[0].name!r} is active too. Deactivate all but one.")
        self.roles = roles_of(model, self.time, objectives)
        name = model.name if model.name != "unknown" else "pyomo"
        self.problem = Problem(name, final_time=self.time.last(), start_time=self.time.first())
        self.symbols: dict[Series, Expression] = {}
        self.constants: dict[int, Expression] = {}
        self.translate = Translation(self.problem, self.time, self.symbols.__getitem__, self._constant)
        self.bounds = {
            series: [bound_of(series, side, self.translate) for side in range(2)] for series in self.roles.kinds
        }
        for series, kind in self.roles.kinds.items():
            if kind != "rate":
                self.symbols[series] = self._declared(series, kind)
        self._add_rates()
        for series, kind in self.roles.kinds.items():
            if kind != "data":
                self._add_single_times(series, kind)
        rates = {id(own) for series, own in self.roles.equations.items() if self.roles.kinds[series] == "rate"}
        for relation in self.roles.relations:
            if id(relation) not in rates:
                left, right = relation.translated(self.translate)
                self._constrain(left == right if relation.equality else left <= right, relation.name)
        for objective in objectives:
            state = self.problem.minimize if objective.is_minimizing() else self.problem.maximize
            state(self.translate(objective.expr, objective.name))

    def _constant(self, variable: Any) -> Expression:
        if variable.fixed:
            return self.translate.parameter(variable.name, variable.value)
        if id(variable) not in self.constants:
            limits = (variable.lower, variable.upper)
            self.constants[id(variable)] = self.problem.variable(
                free_name(variable.name),
                bounds=[None if is_open(limit) else self.translate(limit, variable.name) for limit in limits],
                guess=variable.value,
                integer=variable.is_integer(),
            )
        return self.constants[id(variable)]

    def _declared(self, series: Series, kind: str) -> Expression:
        entries, name = series.entries(), free_name(series.name)
        values = {when: entry.value for when, entry in entries.items()}
        if any(entry.fixed and entry.value is None for entry in entries.values()):
            raise unreadable(series.name, "it is fixed, but has no value.")
        if kind == "data":
            return self.translate.known(series.name, values, adjustable=True)
        if any(not entry.is_continuous() for entry in entries.values()):
            lower, upper = entries[self.time.last()].bounds
            if kind != "control" or lower is None or upper is None or upper - lower >= _MOST_VALUES:
                raise unreadable(series.name, f"only a control with at most {_MOST_VALUES} values can be an integer.")
            return self.problem.control(name, values=tuple(range(math.ceil(lower), math.floor(upper) + 1)))
        guess = self.translate.known(series.name, values) if values and None not in values.values() else None
        ends = {"initial": entries.get(self.time.first()), "final": entries.get(self.time.last())}
        fixed = {end: own.value for end, own in ends.items() if kind == "state" and own is not None and own.fixed}
        bounds = [bound.throughout for bound in self.bounds[series]]
        return getattr(self.problem, kind)(name, bounds=bounds, guess=guess, **fixed)

    def _add_rates(self) -> None:
        for series, relation in self.roles.equations.items():
            if self.roles.kinds[series] == "rate":
                unknown = self.symbols[series] = symbol(series.name, INPUT, None)
                rate = solved_for(unknown, *relation.translated(self.translate))
                if rate is None:
                    raise unreadable(relation.name, f"{series.name!r} drops out of it.")
                self.symbols[series] = rate
                self._keep_within(rate, [bound.throughout for bound in self.bounds[series]], series.name)
        for state, derivative in self.roles.derivatives.items():
            self.problem.rate(self.symbols[state], self.symbols[derivative])

    def _add_single_times(self, series: Series, kind: str) -> None:
        """Values that are fixed, and bounds that differ, at single times."""
        # Where its equation skips the start, a value there is only a filler.
        has_filler = kind == "algebraic" and self.roles.equations[series].skips_start
        for when, entry in series.entries().items():
            value = self.translate.at(self.symbols[series], when)
            if has_filler and when == self.time.first():
                continue
            if not entry.fixed:
                self._keep_within(value, [bound.exceptions.get(when) for bound in self.bounds[series]], entry.name)
            elif kind != "state" or self.time.first() < when < self.time.last():
                self._constrain(value == entry.value, entry.name)

    def _keep_within(self, value: Expression, limits: list[Expression | None], name: str) -> None:
        lower, upper = limits
        if lower is not None and str(lower) == str(upper):
            self._constrain(value == lower, name)
            return
        if lower is not None:
            self._constrain(value >= lower, f"{name}.lower")
        if upper is not None:
            self._constrain(value <= upper, f"{name}.upper")

    def _constrain(self, relation: Expression, name: str) -> None:
        if is_constant(relation):
            if not relation.data:
                raise unreadable(name, "it can never hold.")
            return
        controls = {self.symbols[series] for series, kind in self.roles.kinds.items() if kind == "control"}
        samples = [node for node in postorder([relation]) if node.op == "at"]
        others = any(node.op == "integral" for node in postorder([relation])) or relation.depends & VARYING
        if samples and not others and all(node.args[0] in controls for node in samples):
            # Pyomo's schemes leave a control's first value out of the dynamics, so models pin it to something.
            if any(node.args[1] is self.problem.start_time for node in samples):
                return
            raise unreadable(name, "it holds a control at a single instant, which means nothing in continuous time.")
        self.problem.constrain(relation, name=free_name(name))
