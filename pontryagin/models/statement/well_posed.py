"""How often each field is differentiated, which way it flows, and whether its boundary conditions fit that."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pontryagin.errors import ModelError
from pontryagin.models.expressions.calculus import derivative
from pontryagin.models.expressions.expression import SPACE, Expression, as_expression, is_constant, postorder, rebuild
from pontryagin.models.statement.declarations import Quantity
from pontryagin.models.statement.fields import ENDS, Boundary, Space, expanded, fields_in, is_plain
from pontryagin.models.statement.statement import Statement


@dataclass(frozen=True, eq=False)
class Closure:
    """A field's boundary conditions, and the end (0 or 1) that its values come from."""

    order: int
    upstream: int
    conditions: dict[int, Expression]  # a residual for each end that has one
    gradient: frozenset[int]  # the ends at which the condition sets the derivative, and not the value


def closures(statement: Statement, parameters: Mapping[Expression, float]) -> dict[Expression, Closure]:
    """One for each field, or an error that names the field and the end."""
    fields = {own.symbol: own for own in statement.quantities if own.symbol.depends & SPACE}
    orders = dict.fromkeys(fields, 0)
    for equation, owners in _equations(statement, fields):
        for field, order in _orders(equation, owners).items():
            if fields[field].kind != "control":
                orders[field] = max(orders[field], order)
    typical = _Typical(statement, parameters)
    return {field: _closure(statement, fields[field], order, typical) for field, order in orders.items()}


def _equations(
    statement: Statement, fields: dict[Expression, Quantity]
) -> Iterator[tuple[Expression, set[Expression]]]:
    """Each with the fields that it may be the equation of."""
    for (_, state), rate in statement.rates.items():
        yield rate, {state}
    algebraic = {field for field, own in fields.items() if own.kind == "algebraic"}
    for constraint in statement.constraints:
        if constraint.relation.op == "equal" and algebraic.intersection(fields_in(constraint.relation)):
            yield constraint.relation, algebraic


def _orders(equation: Expression, owners: set[Expression]) -> dict[Expression, int]:
    """A field that is only a coefficient inside another's derivative does not count as differentiated."""
    orders: dict[Expression, dict[Expression, int]] = {}
    for node in postorder([equation], lambda node: not node.depends & SPACE):
        own: dict[Expression, int] = {}
        for arg in node.args if node.depends & SPACE else ():
            own |= {field: max(order, own.get(field, 0)) for field, order in orders[arg].items()}
        if node.op == "diff":
            inside = fields_in(node.args[0])
            own = own or dict.fromkeys([field for field in inside if field in owners] or inside, 0)
            own = {field: order + 1 for field, order in own.items()}
        orders[node] = own
    return orders[equation]


def _closure(statement: Statement, field: Quantity, order: int, typical: _Typical) -> Closure:
    space, name = statement.space_of(field.symbol), repr(field.name)
    stated = {own.end: own for own in statement.boundaries if own.field is field.symbol}
    speeds, diffusivities = zip(*(typical.transport(field, space, end) for end in ENDS), strict=True)
    gradient = frozenset(end for end, own in stated.items() if _sets_gradient(own))
    upstream = int(speeds[0] + speeds[1] < 0)
    if order > 2:
        raise ModelError(f"Field {name} is differentiated {order} times over {space.name}; the most is 2.")
    if order == 0 and stated:
        raise ModelError(
            f"Field {name} has a boundary condition at {space.label(min(stated))}, but no equation differentiates it"
            f" over {space.name}, so it takes none."
        )
    if order == 1:
        upstream = _inflow(name, space, stated, gradient, speeds)
    conditions = {end: own.residual for end, own in stated.items()}
    for end in ENDS if order == 2 else ():
        if space.is_centre(end):
            if end in stated and end not in gradient:
                raise ModelError(f"Field {name} can have no condition at the centre, {space.label(end)}, but symmetry.")
            conditions[end], gradient = Expression("diff", (field.symbol, space.symbol)), gradient | {end}
        elif end not in stated:
            raise ModelError(
                f"Field {name} lacks a boundary condition at {space.label(end)}: its second derivative needs one at"
                f" each end. State it with p.boundary({field.name}, {space.ends[end]}, ...)."
            )
    if diffusivities[0] < 0 and diffusivities[1] < 0:
        raise ModelError(
            f"The second derivative in the rate of {name} has a negative factor. Diffusion backwards in time has no"
            " stable solution: check the sign."
        )
    return Closure(order, upstream, conditions, gradient)


def _inflow(
    name: str, space: Space, stated: dict[int, Boundary], gradient: frozenset[int], speeds: tuple[float, ...]
) -> int:
    entering = [end for end in ENDS if speeds[end] * (1 - 2 * end) > 0]
    leaving = [end for end in ENDS if speeds[end] * (1 - 2 * end) < 0]
    inflow = f"where it flows in, at {space.label(entering[0])}" if entering else "where it flows in"
    if outflows := [end for end in stated if end in leaving]:
        raise ModelError(
            f"Field {name} has a boundary condition at {space.label(outflows[0])}, which is an outflow. With only a"
            f" first derivative it takes one condition, {inflow}."
        )
    if len(stated) > 1:
        raise ModelError(
            f"Field {name} has boundary conditions at both {space.label(0)} and {space.label(1)}. With only a first"
            f" derivative it takes one, {inflow}."
        )
    if gradient:
        raise ModelError(
            f"The boundary condition of {name} at {space.label(min(gradient))} holds its derivative. With only a first"
            " derivative in its equation, the condition must set its value."
        )
    if stated:
        return min(stated)
    # A flow that starts from rest at one end brings nothing in.
    if len(leaving) == 1 and speeds[1 - leaving[0]] == 0:
        return 1 - leaving[0]
    raise ModelError(f"Field {name} lacks a boundary condition. State one with p.boundary, {inflow}.")


def _sets_gradient(boundary: Boundary) -> bool:
    nodes = postorder([boundary.residual], lambda node: not node.depends & SPACE)
    return any(node.op == "diff" and boundary.field in set(fields_in(node)) for node in nodes)


class _Typical:
    """Values at the start, from initial values, guesses and bounds; NaN where they say nothing."""

    def __init__(self, statement: Statement, parameters: Mapping[Expression, float]) -> None:
        self.statement, self.parameters = statement, parameters
        self.quantities = {own.symbol: own for own in statement.quantities}

    def transport(self, field: Quantity, space: Space, end: int) -> tuple[float, float]:
        """The speed and the diffusivity in the field's own rate."""
        rates = [rate for (_, state), rate in self.statement.rates.items() if state is field.symbol]
        if not rates:
            return math.nan, math.nan
        done: dict[Expression, Expression] = {}
        for node in postorder(rates[:1], lambda node: not node.depends & SPACE):
            args = tuple(done[arg] for arg in node.args) if node.depends & SPACE else node.args
            done[node] = expanded(*args) if node.op == "diff" else rebuild(node, args)
        first, second = (self._factor(done[rates[0]], field.symbol, order, space, end) for order in (1, 2))
        return -first, second

    def _factor(self, rate: Expression, field: Expression, order: int, space: Space, end: int) -> float:
        def given(node: Expression) -> float | None:
            if node.depends & SPACE and not is_plain(node):
                return None
            depth = 0
            while node.op == "diff":
                node, depth = node.args[0], depth + 1
            return float(node is field and depth == order)

        try:
            value = self._value(derivative(rate, given), {space.symbol: self._value(space.ends[end], {})})
        except ModelError:
            return math.nan
        return value.data if is_constant(value) else math.nan

    def _value(self, root: Expression, done: dict[Expression, Expression]) -> Expression:
        for node in postorder([root], done.__contains__):
            if node in done:
                continue
            args = tuple(done[arg] for arg in node.args)
            done[node] = node
            if node.op == "symbol":
                done[node] = self._start(node, done)
            elif node.op == "diff":
                done[node] = as_expression(0)
            else:
                done[node] = args[0] if node.op in ("place", "delayed", "at") else rebuild(node, args)
        return done[root]

    def _start(self, symbol: Expression, done: dict[Expression, Expression]) -> Expression:
        if symbol in self.parameters:
            return as_expression(self.parameters[symbol])
        own, start = self.quantities.get(symbol), self.statement.times[self.statement.start]
        if own is None:
            return (
                self._value(start, done) if symbol is self.statement.time and isinstance(start, Expression) else symbol
            )
        middle = None if own.lower is None or own.upper is None else (own.lower + own.upper) / 2
        hints = [hint for hint in (own.initial, *own.guess, middle) if hint is not None]
        return self._value(hints[0], done) if hints else symbol
