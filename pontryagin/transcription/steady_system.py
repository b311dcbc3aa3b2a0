"""The equations of a problem without fields, with nothing changing in time."""

from __future__ import annotations

from collections.abc import Mapping

import casadi as ca
import numpy as np

from pontryagin.errors import ModelError, SolveError
from pontryagin.models.expressions.expression import (
    IN_TIME,
    PARAMETER,
    Expression,
    as_expression,
    known_value,
    postorder,
    rebuild,
)
from pontryagin.models.expressions.lowering import Lowering
from pontryagin.models.statement.declarations import Quantity
from pontryagin.models.statement.statement import Statement
from pontryagin.models.statement.steady import Setting
from pontryagin.numeric import Array, call, column, pattern
from pontryagin.transcription.space.lumping import Lumping

_STEPS = 300


class SteadySystem:
    """`unknowns` are the states, the algebraic variables and then the `choices`: the controls and variables not set."""

    def __init__(
        self, statement: Statement, parameters: Mapping[Expression, float], setting: Mapping[Expression, Expression]
    ) -> None:
        self.statement, self.parameters = statement, parameters
        self.given = dict(parameters) | {own: known_value(value, parameters) for own, value in setting.items()}
        kinds = {kind: [q for q in statement.quantities if q.kind == kind] for kind in ("state", "algebraic")}
        self.states, self.determined = kinds["state"], kinds["state"] + kinds["algebraic"]
        self.choices = [
            q
            for q in statement.quantities
            if q.kind in ("control", "variable", "internal") and q.symbol not in self.given
        ]
        self.unknowns = self.determined + self.choices
        self.symbols = ca.SX.sym("y", len(self.unknowns))
        values = {own: ca.SX(value) for own, value in self.given.items()}
        self._lowering = Lowering(
            values | dict(zip((q.symbol for q in self.unknowns), self.symbols.elements(), strict=True))
        )
        self._still: dict[Expression, Expression] = {}
        self.constraints = [
            own for own in statement.constraints if own.phase is None and own.relation.depends & IN_TIME
        ]
        self.equalities = [own for own in self.constraints if own.relation.op == "equal"]
        self.rates = column([self.lower(self._rate(state)) for state in self.states])

    def lower(self, root: Expression) -> ca.SX:
        """Values at other times are the present ones, and an integral over time is that over one unit of it."""
        still = self._still
        for node in postorder([root], still.__contains__):
            if node in still:
                continue
            if node.op == "steady" or node is self.statement.time or node in self.statement.times:
                raise ModelError(f"A steady state needs equations that do not hold `{node}`.")
            args = tuple(still[arg] for arg in node.args)
            still[node] = args[0] if node.op in ("delayed", "at", "integral", "peak") else rebuild(node, args)
        return self._lowering(still[root])

    def residual(self, relation: Expression) -> ca.SX:
        left, right = map(self.lower, relation.args)
        return right - left if relation.op == "greater_equal" else left - right

    def evaluate(self, roots: list[Expression], values: Array) -> Array:
        return call(ca.Function("steady", [self.symbols], [ca.densify(column(list(map(self.lower, roots))))]), values)[
            0
        ]

    def known(self, value: Expression | None) -> float:
        return np.nan if value is None or value.depends & ~PARAMETER else known_value(value, self.parameters)

    def guess(self) -> Array:
        def start(quantity: Quantity) -> float:
            lower, upper = self.known(quantity.lower), self.known(quantity.upper)
            hints = [
                *map(self.known, (*quantity.guess[::-1], quantity.initial, quantity.final)),
                (lower + upper) / 2,
                lower,
                upper,
                0.0,
            ]
            return next(hint for hint in hints if not np.isnan(hint))

        return np.array([start(quantity) for quantity in self.unknowns])

    def relaxed(self, start: Array) -> Array:
        """The steady state that the motion from `start` tends to, with the choices held.

        Implicit Euler steps grow until they are Newton's (pseudo-transient continuation; Kelley and Keyes 1998).
        """
        from scipy.sparse import csc_array, diags_array
        from scipy.sparse.linalg import splu

        count, name = len(self.determined), self.statement.owner.name
        residuals = ca.densify(column([self.rates, *(self.residual(own.relation) for own in self.equalities)]))
        if residuals.numel() != count:
            raise ModelError(f"At a steady state {name!r} has {residuals.numel()} equations for {count} unknowns.")
        value = ca.Function("value", [self.symbols], [residuals])
        slopes = ca.Function("slopes", [self.symbols], [ca.jacobian(residuals, self.symbols[:count])])
        inertia, y, first, step = 1.0 * (np.arange(count) < len(self.states)), start.copy(), 0.0, 0.0
        for _ in range(_STEPS):
            f, jacobian = call(value, y)[0], csc_array((call(slopes, y)[0], pattern(slopes)), shape=(count, count))
            if not (np.isfinite(f).all() and np.isfinite(jacobian.data).all()):
                break
            first = first or 0.3 / (abs(jacobian.diagonal()).max() or 1.0)
            step = step or first
            try:
                factors = splu(csc_array(diags_array(inertia / step) - jacobian))
            except RuntimeError:
                step *= 0.3
                continue
            move, trial = factors.solve(f), y.copy()
            trial[:count] += move
            correction = factors.solve(call(value, trial)[0] - inertia * move / step)
            sizes = np.maximum(abs(start), np.maximum(abs(y), abs(trial)))[:count]
            length, rest = (abs(own / np.maximum(sizes, 1e-3 * sizes.max() or 1.0)).max() for own in (move, correction))
            if length < 1e-11 and step >= 1e8 * first:
                return trial
            # A step that is too long for a growing mode runs backwards, to the unstable state.
            backwards = step < 1e4 * first and (inertia * move) @ f < -0.5 * np.linalg.norm(
                inertia * move
            ) * np.linalg.norm(f)
            if rest <= max(0.25 * length, 1e-11) and not (backwards and length > 1e-9):
                y, step = trial, min(step * (10 if rest <= 0.03 * length else 2), 1e13 * first)
            elif step > first:
                step *= 0.3
            else:
                y[:count] += 0.3 * move  # the algebraic equations are still far from holding
        worst = self.determined[int(np.nan_to_num(abs(f), nan=np.inf).argmax())].name
        raise SolveError(
            f"No steady state of {name!r} was found: {worst} does not come to rest. Try other guesses or controls."
        )

    def _rate(self, state: Quantity) -> Expression:
        if (None, state.symbol) not in self.statement.rates:
            raise ModelError(
                f"State {state.field or state.name!r} has no rate of the problem's own, which a steady state needs."
            )
        return self.statement.rates[None, state.symbol]


def lumped_setting(setting: Setting, lumping: Lumping | None) -> dict[Expression, Expression]:
    if lumping is None:
        return dict(setting)
    return {part: entry for own, value in setting for part, entry in lumping.assigned(own, value)}


def settled(statement: Statement, parameters: Mapping[Expression, float], lumping: Lumping | None) -> Statement:
    """With a number in place of each value at a steady state."""
    groups: dict[str, list[Expression]] = {}
    for node in postorder(statement.expressions()):
        if node.op == "steady":
            groups.setdefault(str(node.data), []).append(node)
    numbers: dict[Expression, Expression] = {}
    for nodes in groups.values():
        system = SteadySystem(statement, parameters, lumped_setting(nodes[0].data, lumping))
        equations = [
            *statement.rates.values(),
            *(own.relation for own in system.equalities),
            *(node.args[0] for node in nodes),
        ]
        used = set(postorder(equations))
        if missing := [own.field or own.name for own in system.choices if own.symbol in used]:
            raise ModelError(f"p.steady needs a value for {missing[0]!r}, as in p.steady(x, {{{missing[0]!r}: ...}}).")
        values = system.evaluate([node.args[0] for node in nodes], system.relaxed(system.guess()))
        numbers |= dict(zip(nodes, map(as_expression, values.tolist()), strict=True))
    return statement.substituted(numbers) if numbers else statement
