"""A problem with fields as an ordinary one: the method of lines."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.models.expressions.calculus import slope_by
from pontryagin.models.expressions.expression import (
    IN_TIME,
    INPUT,
    PARAMETER,
    SPACE,
    Expression,
    as_expression,
    is_constant,
    known_value,
    postorder,
    substitute,
    symbol,
)
from pontryagin.models.statement.declarations import Constraint, Quantity
from pontryagin.models.statement.field_layout import FieldLayout, Spread
from pontryagin.models.statement.fields import fields_in
from pontryagin.models.statement.statement import Statement
from pontryagin.models.statement.well_posed import closures
from pontryagin.transcription.space.elements import SpaceMesh
from pontryagin.transcription.space.operators import Operators, Values

Equations = dict[tuple[int | None, Expression], Expression]


class Lumping:
    """`lumped` is the ordinary problem. `operators` write any other expression of the original in its terms."""

    def __init__(self, statement: Statement, parameters: Mapping[Expression, float], mesh: SpaceMesh) -> None:
        self.statement, self.mesh = statement, mesh
        self.closures = closures(statement, parameters)
        self.fields = {own.symbol: own for own in statement.quantities if own.symbol.depends & SPACE}
        self.nodal = {field: self._nodal_symbols(field) for field in self.fields}
        self._quantities: list[Quantity] = []
        self._constraints: list[Constraint] = []
        self._at_nodes: list[Constraint] = []
        self._spreads: dict[str, Spread] = {}
        with_traces = partial(Operators, statement, parameters, mesh, self.closures, self.nodal)
        self.operators = with_traces(self._traces(with_traces))
        # What depends on the mesh goes last, so that all else keeps its number from mesh to mesh.
        parts = [part for own in statement.quantities for part in self._parts(own)]
        self._quantities = sorted(parts + self._quantities, key=lambda own: bool(own.field))
        for constraint in [*self._bounds(), *statement.constraints]:
            self._add(constraint)
        spaces = {field.data: statement.space_of(field).name for field in self.fields}
        self.lumped = replace(
            statement,
            times={key: self._value(time) for key, time in statement.times.items()},
            quantities=self._quantities,
            rates=self._equations(statement.rates),
            jumps=self._equations(statement.jumps),
            constraints=self._constraints + self._at_nodes,
            objective=self._value(statement.objective),
            spaces=[],
            boundaries=[],
            layout=FieldLayout(mesh, spaces, self._spreads, self.operators.kinks),
        )

    def assigned(self, own: Expression, value: Expression) -> list[tuple[Expression, Expression]]:
        """The lumped symbols that stand for one of the original's, each with its part of a value."""
        if own not in self.fields:
            return [(own, self.operators.lumped(value))]
        values = self.operators.at_nodes(self.statement.space_of(own), self._sided(value, own))
        return list(zip(self.nodal[own], values, strict=True))

    def _nodal_symbols(self, field: Expression) -> Values:
        space = self.statement.space_of(field)
        nodes = self.mesh[space.name].nodes
        digits = next(n for n in range(3, 18) if len({f"{node:.{n}g}" for node in nodes}) == len(nodes))
        return [
            symbol(f"{field}({space.name}={node:.{digits}g})", field.depends & ~SPACE, field.owner) for node in nodes
        ]

    def _traces(self, with_traces: partial[Operators]) -> dict[tuple[Expression, int], Expression]:
        """Solve each boundary condition for the value or the derivative that it sets, or leave that to the solver."""
        unknowns = {
            (field, end): symbol(
                f"boundary of {field} at {self.statement.space_of(field).label(end)}", INPUT, field.owner
            )
            for field, closure in self.closures.items()
            for end in closure.conditions
        }
        operators, solved = with_traces(unknowns), {unknown: unknown for unknown in unknowns.values()}
        implicit = []
        for (field, end), unknown in unknowns.items():
            space = self.statement.space_of(field)
            residual = substitute(operators.at_end(space, end, self.closures[field].conditions[end]), solved)
            slope = slope_by(residual, unknown)
            if is_constant(slope, 0) or unknown in set(postorder([slope])):
                guess = () if end in self.closures[field].gradient else self._guess(self.fields[field])
                guess = tuple(operators.at_end(space, end, own) for own in guess)
                self._quantities.append(Quantity("algebraic", unknown, guess=guess, hidden=True))
                implicit.append((unknown, residual))
            else:
                value = -substitute(residual, {unknown: as_expression(0)}) / slope
                solved = {key: substitute(own, {unknown: value}) for key, own in solved.items()}
        self._constraints += [
            Constraint(f"_{unknown}", substitute(residual, solved) == 0, None) for unknown, residual in implicit
        ]
        return {key: solved[unknown] for key, unknown in unknowns.items()}

    @staticmethod
    def _guess(field: Quantity) -> tuple[Expression, ...]:
        return field.guess or (() if field.initial is None else (field.initial,))

    def _value(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(self._value, value))
        return self.operators.lumped(value) if isinstance(value, Expression) else value

    def _parts(self, quantity: Quantity) -> list[Quantity]:
        names = ("guess", "initial", "final", "history", "hold")
        if quantity.symbol not in self.fields:
            return [
                replace(quantity, **{name: self._value(getattr(quantity, name)) for name in (*names, "lower", "upper")})
            ]
        space = self.statement.space_of(quantity.symbol)

        def at(node: int, value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(at(node, entry) for entry in value)
            return self.operators.at_nodes(space, value)[node] if isinstance(value, Expression) else value

        shares = self.mesh[space.name].shares.tolist()
        blank = replace(quantity, lower=None, upper=None, field=quantity.name, hidden=True)
        return [
            replace(
                blank, symbol=own, share=shares[node], **{name: at(node, getattr(quantity, name)) for name in names}
            )
            for node, own in enumerate(self.nodal[quantity.symbol])
        ]

    def _bounds(self) -> list[Constraint]:
        """As constraints, a field's bounds keep one name over all its nodes, and reach the ends of its space."""
        return [
            Constraint(f"{own.name}.{word}", Expression(op, (field, limit)), None)
            for field, own in self.fields.items()
            for word, op, limit in (("lower", "greater_equal", own.lower), ("upper", "less_equal", own.upper))
            if limit is not None
        ]

    def _add(self, constraint: Constraint) -> None:
        relation, operators = constraint.relation, self.operators
        if not relation.depends & SPACE:
            self._constraints.append(replace(constraint, relation=Expression(relation.op, self._value(relation.args))))
            return
        space = self.statement.space_of(relation)
        elements, places, sides = self.mesh[space.name], [], []
        on_states = relation.op != "equal" and all(
            self.fields[field].kind != "control" for field in fields_in(relation)
        )
        for place in elements.fixed.tolist() if on_states else ():
            try:
                pair = tuple(operators.at_position(space, side, place) for side in relation.args)
            except ModelError:  # such as 1/r at the centre
                continue
            depends, where = pair[0].depends | pair[1].depends, f"{space.name} = {place:g}"
            if not depends & ~PARAMETER:
                left, right = (known_value(side, operators.parameters) for side in pair)
                if (left - right) * (1 if relation.op == "less_equal" else -1) > 1e-12 * abs(right):
                    raise ModelError(f"The boundary condition at {where} breaks {constraint.name!r}.")
            elif relation.depends & IN_TIME and not depends & IN_TIME:
                # A fixed boundary value leaves a limit on the constants alone, which is no part of the path's.
                self._constraints.append(
                    Constraint(f"_{constraint.name} at {where}", Expression(relation.op, pair), None)
                )
            else:
                places.append(place)
                sides.append(pair)
        self._spreads[constraint.name] = Spread(space.name, np.r_[places, elements.nodes], len(places), on_states)
        nodal = zip(*(operators.at_nodes(space, self._sided(side, relation)) for side in relation.args), strict=True)
        for target, pairs in ((self._constraints, sides), (self._at_nodes, nodal)):
            target += [replace(constraint, relation=Expression(relation.op, pair)) for pair in pairs]

    def _equations(self, equations: Equations) -> Equations:
        return {
            (phase, own): part
            for (phase, state), value in equations.items()
            for own, part in self.assigned(state, value)
        }

    def _sided(self, root: Expression, subject: Expression) -> Expression:
        """A point source sits on a break. A flow carries it downstream; in diffusion it joins the flux from there."""
        sources = [node for node in postorder([root], lambda node: not node.depends & SPACE) if node.op == "delta"]
        own = [self.closures[field] for field in fields_in(subject)]
        if not sources or not own:
            return root
        closure = max(own, key=lambda closure: closure.order)
        side = closure.upstream if closure.order == 2 else 1 - closure.upstream
        return substitute(root, {node: Expression("delta", node.args, side) for node in sources})
