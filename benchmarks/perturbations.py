"""The same problem as another user might have stated it: with other guesses, units or origins."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import pontryagin as pt
from pontryagin.models.expressions.expression import Expression, as_expression, postorder, rebuild
from pontryagin.models.statement.declarations import Free, Quantity
from pontryagin.transcription.preparation import restated

_LINEAR = ("at", "place", "diff", "delayed")  # in their first argument


class Scale(NamedTuple):
    """Another unit and origin for one quantity."""

    unit: float = 1.0
    origin: float = 0.0

    def new(self, old: Any) -> Any:
        return old * self.unit + self.origin

    def old(self, new: Any) -> Any:
        return new - self.origin if self.unit == 1 else (new - self.origin) / self.unit


def other_guesses(problem: pt.Problem, random: np.random.Generator) -> pt.Problem:
    """Free times are guessed up to three times too long or short, and all else up to 30% off or anywhere in bounds."""
    statement = problem._statement.snapshot()
    stretch = 3 ** random.uniform(-1, 1)
    for name, time in statement.times.items():
        if isinstance(time, Free):
            statement.times[name] = replace(
                time, guess=stretch * (as_expression(1) if time.guess is None else time.guess)
            )

    def guessed(own: Quantity) -> Quantity:
        if not own.guess and own.lower is not None and own.upper is not None and own.kind != "state":
            return replace(own, guess=(own.lower + random.uniform() * (own.upper - own.lower),))
        return replace(own, guess=tuple(random.uniform(0.7, 1.3) * part for part in own.guess))

    return restated(problem, replace(statement, quantities=list(map(guessed, statement.quantities))))


def other_parameters(problem: pt.Problem, random: np.random.Generator) -> dict[str, float]:
    """Each up to 5% off."""
    own = (quantity for quantity in problem._statement.quantities if quantity.kind == "parameter")
    return {quantity.name: quantity.value * random.uniform(0.95, 1.05) for quantity in own}


def other_units(problem: pt.Problem, random: np.random.Generator) -> tuple[pt.Problem, float]:
    """Each quantity, the objective and time are multiplied by up to 1000 either way. Returns the objective's factor."""
    clock, gain = map(float, 10 ** random.uniform(-3, 3, 2))
    units = {own.name: Scale(float(10 ** random.uniform(-3, 3))) for own in continuous_unknowns(problem)}
    return rescaled(problem, units, Scale(clock), Scale(gain)), gain


def continuous_unknowns(problem: pt.Problem) -> list[Quantity]:
    return [own for own in problem._statement.quantities if own.kind != "parameter" and not (own.integer or own.choice)]


def rescaled(problem: pt.Problem, quantities: Mapping[str, Scale], clock: Scale, objective: Scale) -> pt.Problem:
    """The problem with the named quantities, time and the objective on other scales. A field keeps its origin."""
    statement = problem._statement
    scales = {own.symbol: quantities[own.name] for own in statement.quantities if own.name in quantities}
    scales |= dict.fromkeys([statement.time, *statement.times], clock)
    done: dict[Expression, Expression] = {}

    def scale_of(symbol: Expression) -> Scale:
        return scales.get(symbol, Scale())

    def old(root: Expression) -> Expression:
        """The same number, in terms of the new symbols."""
        for node in postorder([root], done.__contains__):
            if node not in done:
                done[node] = converted(node)
        return done[root]

    def new(root: Any, scale: Scale) -> Any:
        if isinstance(root, tuple):
            return tuple(new(own, scale) for own in root)
        if not isinstance(root, Expression):
            return root
        return root if scales.get(root) == scale else scale.new(old(root))

    def converted(node: Expression) -> Expression:
        if node.op == "symbol":
            return scale_of(node).old(node)
        args = tuple(done[arg] for arg in node.args)
        if node.op in ("at", "delayed"):
            args = args[0], new(node.args[1], clock if node.op == "at" else Scale(clock.unit))
            if node.args[0] in scales:
                return scales[node.args[0]].old(Expression(node.op, (node.args[0], args[1]), node.data))
        if node.op in _LINEAR and args[0].op == "divide" and args[0].args[1].op == "constant":
            return Expression(node.op, (args[0].args[0], *args[1:]), node.data) / args[0].args[1]
        if node.op == "steady":
            setting = tuple((symbol, new(value, scale_of(symbol))) for symbol, value in node.data)
            return Expression("steady", args, setting, owner=node.owner)
        return Scale(clock.unit).old(rebuild(node, args)) if node.op == "integral" else rebuild(node, args)

    def quantity(own: Quantity) -> Quantity:
        values = {
            name: new(getattr(own, name), scale_of(own.symbol))
            for name in ("lower", "upper", "initial", "final", "guess", "history")
        }
        choice = own.choice and replace(own.choice, min_dwell=own.choice.min_dwell * clock.unit)
        return replace(own, hold=new(own.hold, clock), choice=choice, **values)

    changed = replace(
        statement.snapshot(),
        times={
            name: Free(*new((own.lower, own.upper, own.guess), clock)) if isinstance(own, Free) else new(own, clock)
            for name, own in statement.times.items()
        },
        quantities=list(map(quantity, statement.quantities)),
        rates={key: new(own, Scale(scale_of(key[1]).unit / clock.unit)) for key, own in statement.rates.items()},
        jumps={key: new(own, scale_of(key[1])) for key, own in statement.jumps.items()},
        constraints=[
            replace(own, relation=Expression(own.relation.op, new(own.relation.args, Scale())))
            for own in statement.constraints
        ],
        boundaries=[replace(own, residual=old(own.residual)) for own in statement.boundaries],
        objective=new(statement.objective, objective),
    )
    return restated(problem, changed)
