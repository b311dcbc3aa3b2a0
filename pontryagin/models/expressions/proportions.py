"""Tells which expressions are constant multiples of each other, however their sums are written."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable

from pontryagin.models.expressions.expression import Expression, is_constant, postorder

_DIGITS = 13  # to which two coefficients agree if only rounding parts them


class Proportions:
    """Remembers the terms that it has seen, so that a term typed twice counts as one."""

    def __init__(self) -> None:
        self._numbers: dict[Expression, int] = {}
        self._shapes: dict[Hashable, int] = {}

    def split(self, root: Expression) -> tuple[Hashable, float]:
        """A key that all multiples of the expression share, and which multiple this one is. Zero has the factor 0."""
        weights: dict[int, float] = defaultdict(float)
        terms = [(1.0, root)]
        while terms:
            weight, term = terms.pop()
            if is_constant(term):
                weights[-1] += weight * term.data
            elif parts := _parts(term):
                terms += [(weight * factor, part) for factor, part in parts]
            else:
                weights[self._number(term)] += weight
        used = sorted((number, weight) for number, weight in weights.items() if weight)
        factor = used[-1][1] if used else 0.0
        return tuple((number, f"{weight / factor:.{_DIGITS}g}") for number, weight in used), factor

    def _number(self, root: Expression) -> int:
        for node in postorder([root], self._numbers.__contains__):
            if node not in self._numbers:
                data = node.data if isinstance(node.data, Hashable) and node.op != "symbol" else id(node)
                shape = (node.op, data, *(self._numbers[arg] for arg in node.args))
                self._numbers[node] = self._shapes.setdefault(shape, len(self._shapes))
        return self._numbers[root]


def _parts(node: Expression) -> list[tuple[float, Expression]]:
    """The terms of a sum or a constant multiple, with their weights; none for any other operation."""
    if node.op in ("add", "subtract"):
        return [(1.0, node.args[0]), (1.0 if node.op == "add" else -1.0, node.args[1])]
    if node.op == "negative":
        return [(-1.0, node.args[0])]
    if node.op == "combination":
        return list(zip(node.data.tolist(), node.args, strict=True))
    if node.op in ("multiply", "divide") and is_constant(node.args[1]):
        return [(node.args[1].data ** (1 if node.op == "multiply" else -1), node.args[0])]
    if node.op == "multiply" and is_constant(node.args[0]):
        return [(node.args[0].data, node.args[1])]
    return []
