"""Values from a constant time ago. Each distinct quantity and delay becomes one more, hidden, input."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pontryagin.errors import ModelError
from pontryagin.models.expressions.expression import (
    INPUT,
    PARAMETER,
    STATE,
    VARYING,
    Expression,
    Owner,
    apply,
    is_constant,
    postorder,
    rebuild,
    symbol,
)
from pontryagin.models.statement.declarations import Quantity, checked


def delayed(expression: Any, delay: Any, owner: Owner) -> Expression:
    entry, length = checked(expression, "The expression to delay", owner), checked(delay, "A delay", owner)
    if length.depends & ~PARAMETER:
        raise ModelError(
            f"The delay `{length}` is not a number or a parameter. A delay cannot vary with time or be chosen by the"
            " solver: make it a p.parameter, and solve for several values."
        )
    if is_constant(length) and length.data < 0:
        raise negative_delay(entry, length.data)
    return entry if is_constant(length, 0) or not entry.depends & VARYING else Expression("delayed", (entry, length))


def negative_delay(of: Expression, length: float) -> ModelError:
    return ModelError(f"`{of}` is delayed by {length:g}, but a delay cannot be negative.")


@dataclass(frozen=True, eq=False)
class Delay:
    """`symbol` is `source` as it was `length` ago. While that is before the start, the equations use the history."""

    symbol: Expression
    source: Quantity
    length: Expression


class Past:
    """Shifts expressions back in time. `resolve` brings a history into the standard form."""

    def __init__(
        self, time: Expression, quantities: Iterable[Quantity], resolve: Callable[[Expression], Expression]
    ) -> None:
        self.delays: dict[Expression, Delay] = {}  # by symbol
        self._time, self._resolve = time, resolve
        self._quantities = {quantity.symbol: quantity for quantity in quantities}
        self._symbols: dict[tuple[Expression, Any], Expression] = {}
        self._shifted: dict[Any, dict[Expression, Expression]] = {}
        self._early: dict[Any, Expression] = {}

    def shifted(self, root: Expression, length: Expression, start: Expression) -> Expression:
        if is_constant(length, 0):
            return root
        done = self._shifted.setdefault(_key(length), {self._time: self._time - length})
        early = self._early.setdefault(_key(length), self._time < start + length)
        for node in postorder([root], stop=lambda node: node in done or not node.depends & VARYING):
            if node in done:
                continue
            if node in self.delays:
                done[node] = self._symbol(self.delays[node].source, self.delays[node].length + length)
            elif node.op == "symbol" and node.depends & (STATE | INPUT):
                source = self._quantities[node]
                history = self.shifted(self._resolve(_history(source, length)), length, start)
                done[node] = apply("where", early, history, self._symbol(source, length))
            else:
                done[node] = rebuild(node, tuple(done[arg] for arg in node.args)) if node.depends & VARYING else node
        return done[root]

    @property
    def left_limits(self) -> dict[Expression, Expression]:
        """What to put in an expression so that, just as a history runs out, it still gives the history."""
        return {early: apply("less_equal", *early.args) for early in self._early.values()}

    def used_in(self, roots: Iterable[Expression]) -> tuple[Delay, ...]:
        return tuple(self.delays[node] for node in postorder(roots if self.delays else ()) if node in self.delays)

    def _symbol(self, source: Quantity, length: Expression) -> Expression:
        key = source.symbol, _key(length)
        if key not in self._symbols:
            own = self._symbols[key] = symbol(f"delayed({source.name}, {length})", INPUT, source.symbol.owner)
            self.delays[own] = Delay(own, source, length)
        return self._symbols[key]


def _key(length: Expression) -> Any:
    return length.data if is_constant(length) else str(length)


def _history(source: Quantity, length: Expression) -> Expression:
    if source.history is None:
        name = source.field or source.name
        raise ModelError(
            f"`{name}` (declared in {source.declared_at}) is delayed by {length}, so its values before the start"
            f" are needed. Give them as in p.{source.kind}({name!r}, history=...)."
        )
    return source.history
