"""Absolute values, maxima and peaks that a problem wants small, as slack variables that bound them from above.

At an optimum each slack meets what it bounds, so the problem is the same; but it is smooth, and linear if the rest is.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.models.expressions.expression import (
    IN_TIME,
    INPUT,
    PARAMETER,
    SPACE,
    STATE,
    UNKNOWN,
    VARYING,
    Expression,
    is_constant,
    known_value,
    postorder,
    rebuild,
    symbol,
)
from pontryagin.models.statement.declarations import Constraint, Quantity
from pontryagin.models.statement.phase import value_at
from pontryagin.models.statement.statement import Statement

_RISING = ("add", "maximum", "minimum", "integral", "space_integral", "peak", "sqrt", "exp", "log", "log10", "tanh")
_WANTED = {"absolute": 1, "maximum": 1, "peak": 1, "minimum": -1}  # the trend under which each is convex


def epigraph(
    statement: Statement, parameters: Mapping[Expression, float], peaks_only: bool = False, totals: bool = True
) -> Statement:
    """The objective, and inequalities on integrals and peaks. Kinks in a profile at one time wait for its lumping.

    With `totals`, so too the rate of a state that only adds up a part of the objective.
    """
    pulls = [] if statement.objective is None else [(statement.objective, statement.sense)]
    limits = [own for own in statement.constraints if not own.relation.depends & IN_TIME and _is_summed(own.relation)]
    pulls += [(own.relation, {"less_equal": 1, "greater_equal": -1}.get(own.relation.op, 0)) for own in limits]
    slacks = _Slacks(statement, parameters, pulls, peaks_only, _totals(statement) if totals and not peaks_only else {})
    if slacks.definitions:
        statement = slacks.statement({own: slacks.replaced[own.relation] for own in limits})
    for node in postorder(statement.expressions()):
        if node.op == "peak":
            raise ModelError(
                f"`{node}` can only be minimised, or kept below a limit, as part of a sum with positive weights."
            )
    return statement


def _is_summed(relation: Expression) -> bool:
    return any(node.op in ("integral", "peak") for node in postorder([relation]))


def _totals(statement: Statement) -> dict[Expression, list[Expression]]:
    """The states that nothing reads but the objective, and that only at the end, each with those final values."""
    if statement.objective is None or statement.spaces or statement.layout:
        return {}
    if not any(node.op in _WANTED for node in postorder(statement.rates.values())):
        return {}
    free = [own for own in statement.quantities if own.kind == "state" and own.lower is own.upper is own.final is None]
    symbols = {own.symbol for own in statement.quantities}
    # A symbol alone is a declaration, unless it is the value of a rate, a jump or a bound.
    others = [own for own in replace(statement, objective=None).expressions() if own not in symbols]
    others += [*statement.rates.values(), *statement.jumps.values(), *(state for _, state in statement.jumps)]
    others += [limit for own in statement.quantities for limit in (own.lower, own.upper) if limit is not None]
    read, totals = set(postorder(others)), {own.symbol: list[Expression]() for own in free}
    for node in postorder([statement.objective]):
        for arg in (own for own in node.args if own in totals):
            totals[arg].append(node)
    return {
        state: values
        for state, values in totals.items()
        if state not in read and values and all(own.op == "at" and own.args[1] is statement.end for own in values)
    }


class _Slacks:
    """A node's trend is 1 if the problem wants it small, -1 if large, and 0 if that is mixed or unknown."""

    def __init__(
        self,
        source: Statement,
        parameters: Mapping[Expression, float],
        pulls: list[tuple[Expression, int]],
        peaks_only: bool,
        totals: dict[Expression, list[Expression]],
    ) -> None:
        self.source, self.parameters = replace(source, names=dict(source.names)), parameters
        self.definitions: dict[Expression, tuple[Expression, list[Expression]]] = {}  # its node, and what it bounds
        self.replaced: dict[Expression, Expression] = {}
        self.rates: list[tuple[int | None, Expression]] = []  # the keys of those that may get slacks
        if not (totals or any(node.op in _WANTED for node in postorder(root for root, _ in pulls))):
            return
        self._signs: dict[Expression, int] = {}
        self.phases: dict[Expression, set[int | None]] = defaultdict(set)
        trends = self._trends(pulls)
        for (phase, state), rate in source.rates.items():
            if len(wanted := {trends[value] for value in totals.get(state, ())}) == 1:
                pulls = [*pulls, (rate, wanted.pop())]
                self.rates.append((phase, state))
                own_rates = {index for index, other in source.rates if other is state} - {None}
                shared = set[int | None](range(len(source.phases))) - own_rates if own_rates else {None}
                self.phases[rate] |= shared if phase is None else {phase}
        trends, nodes = self._trends(pulls) if self.rates else trends, postorder(root for root, _ in pulls)
        for node in nodes:
            new = self.replaced[node] = rebuild(node, tuple(self.replaced[arg] for arg in node.args))
            convex = _WANTED.get(node.op) == trends[node] and node.depends & (STATE | INPUT | UNKNOWN)
            ready = node.depends & IN_TIME or not node.depends & SPACE
            if convex and (node.op == "peak" or (ready and not peaks_only)):
                self.replaced[node] = self._slack(node, new)
            elif node.op == "multiply" and trends[node] > 0:
                for weight, slack in (new.args, new.args[::-1]) if new.op == "multiply" else ():
                    # Where a weight vanishes, nothing would hold the slack; so the weight goes inside.
                    varies = weight.depends & VARYING and not weight.depends & (STATE | INPUT | UNKNOWN)
                    if varies and slack in self.definitions and slack.depends & INPUT and self._sign(weight) > 0:
                        terms = [
                            abs(weight * own.args[0]) if own.op == "absolute" else weight * own
                            for own in self.definitions[slack][1]
                        ]
                        self.replaced[node] = self._define(node, terms)

    def _trends(self, pulls: list[tuple[Expression, int]]) -> dict[Expression, int]:
        """It also hands each node's phases down to its arguments."""
        trends: dict[Expression, int] = {}
        for root, trend in pulls:
            trends[root] = trend * (trends.get(root, trend) == trend)
        for node in reversed(postorder(root for root, _ in pulls)):
            for arg, slope in zip(node.args, self._slopes(node), strict=True):
                trend = trends[node] * slope
                trends[arg] = trend * (trends.get(arg, trend) == trend)
                self.phases[arg] |= {node.data} if node.op in ("integral", "peak") else self.phases[node]
        return trends

    def statement(self, relations: dict[Constraint, Expression]) -> Statement:
        source = self.source
        objective = None if source.objective is None else self.replaced[source.objective]
        constraints = [replace(own, relation=relations.get(own, own.relation)) for own in source.constraints]
        quantities = list(source.quantities)
        rates = {key: self.replaced[source.rates[key]] for key in self.rates}
        used = set(postorder([*relations.values(), *rates.values(), *([] if objective is None else [objective])]))
        for slack, (node, terms) in reversed(self.definitions.items()):
            if slack in used:
                used.update(postorder(terms))
                quantities.append(self._quantity(slack, node))
                constraints += self._constraints(slack, node, terms)
        return replace(
            source, quantities=quantities, constraints=constraints, objective=objective, rates=source.rates | rates
        )

    def _slopes(self, node: Expression) -> list[int]:
        """Whether it rises (1) or falls (-1) with each argument."""
        if node.op in _RISING:
            return [1, *[int(node.op != "space_integral")] * (len(node.args) - 1)]
        if node.op in ("subtract", "less_equal", "greater_equal"):
            return [1, -1]
        if node.op == "multiply":
            return [self._sign(arg) for arg in node.args[::-1]]
        if node.op == "combination":
            return np.sign(node.data).astype(int).tolist()
        if node.op == "power" and is_constant(node.args[1]) and node.args[0].op in ("integral", "peak"):
            return [int(node.args[1].data > 0 and self._sign(node.args[0]) > 0), 0]
        if node.op == "divide":
            return [self._sign(node.args[1]), 0]
        return {"negative": [-1], "where": [0, 1, 1]}.get(node.op, [0] * len(node.args))

    def _sign(self, root: Expression) -> int:
        """1 if it is never negative, -1 if never positive, and 0 if that cannot be told or it is zero."""
        signs = self._signs
        for node in postorder([root], lambda node: node in signs or self._is_known(node)):
            if node not in signs:
                signs[node] = self._own_sign(node, [signs.get(arg, 0) for arg in node.args])
        return signs[root]

    def _is_known(self, root: Expression) -> bool:
        return not root.depends & ~PARAMETER and self.source.start not in set(postorder([root]))

    def _own_sign(self, node: Expression, args: list[int]) -> int:
        source = self.source
        if self._is_known(node):
            return int(np.sign(known_value(node, self.parameters)))
        if node.op == "symbol":
            starts = {space.symbol: space.ends[0] for space in source.spaces} | {
                own.symbol: own.lower for own in source.quantities
            }
            lowest = (starts | dict.fromkeys([source.time, *source.times], source.times[source.start])).get(node)
            known = isinstance(lowest, Expression) and self._is_known(lowest)
            return int(known and known_value(lowest, self.parameters) >= 0)  # type: ignore[arg-type]
        if node.op in ("absolute", "sqrt", "exp", "cosh") or (
            node.op == "power" and is_constant(node.args[1]) and node.args[1].data % 2 == 0
        ):
            return 1
        if node.op in ("multiply", "divide"):
            return args[0] * args[1]
        if node.op in ("add", "maximum", "minimum", "where"):
            signs = {sign for sign, arg in zip(args[-2:], node.args[-2:], strict=True) if not is_constant(arg, 0)}
            return signs.pop() if len(signs) == 1 else 0
        if node.op == "table":
            return int(node.data.interpolation in ("linear", "step") and node.data(node.data.knots).min() >= 0)
        return {
            "at": args[0],
            "negative": -args[0],
            "integral": args[0],
            "space_integral": args[0],
            "peak": args[0],
            "power": max(args[0], 0),
        }.get(node.op, 0)

    def _slack(self, node: Expression, new: Expression) -> Expression:
        terms = [new] if node.op == "absolute" else [-arg if node.op == "minimum" else arg for arg in new.args]
        # A slack that is itself bounded gives way to what it bounds.
        terms = [part for term in terms for part in (self.definitions[term][1] if term in self.definitions else [term])]
        slack = self._define(node, terms)
        return -slack if node.op == "minimum" else slack

    def _define(self, node: Expression, terms: list[Expression]) -> Expression:
        depends = INPUT | node.depends & SPACE if node.depends & IN_TIME else UNKNOWN
        slack = symbol(self.source.spare_names([f"_{node.op} {len(self.source.names)}"])[0], depends, node.owner)
        self.definitions[slack] = node, terms
        return slack

    def _quantity(self, slack: Expression, node: Expression) -> Quantity:
        if slack.depends & INPUT:
            return Quantity("control", slack, hidden=True)
        guess = -node if node.op == "minimum" else node
        if node.op == "peak":
            guess = self.replaced[node.args[0]]
            guess = self.definitions[guess][0] if guess in self.definitions else node.args[0]
            if guess.depends & SPACE:
                space = self.source.space_of(guess)
                guess = Expression("space_integral", (guess, space.symbol)) / Expression(
                    "space_integral", (space.symbol**0, space.symbol)
                )
            guess = value_at(guess, self.source.start, "right")
        plain = not any(part.op in ("peak", "integral") for part in postorder([guess]))
        return Quantity("internal", slack, guess=(guess if plain else 0 * guess,), hidden=True)

    def _constraints(self, slack: Expression, node: Expression, terms: list[Expression]) -> list[Constraint]:
        phases = {node.data} if node.op == "peak" else self.phases[node] if slack.depends & INPUT else {None}
        label = str(node) if node.op == "peak" else slack.data
        constraints = [
            Constraint(self.source.spare_names([label])[0], Expression("less_equal", (term, slack)), phase)
            for term in terms
            for phase in ([None] if None in phases else sorted(phases, key=str))
        ]
        # Nothing would hold a slack in a phase whose cost lacks it.
        idle = (
            []
            if None in phases or not slack.depends & INPUT
            else [i for i in range(len(self.source.phases)) if i not in phases]
        )
        return constraints + [Constraint(self.source.spare_names([label])[0], slack == 0, phase) for phase in idle]
