"""Expressions as text, in the user's names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

from pontryagin.models.expressions.operations import COMPARISONS

_INFIX = {
    **{op: (f" {sign} ", 1) for op, sign in COMPARISONS.items()},
    "logical_or": (" | ", 2),
    "logical_and": (" & ", 2),
    "add": (" + ", 3),
    "subtract": (" - ", 3),
    "multiply": ("*", 4),
    "divide": ("/", 4),
    "power": ("**", 6),
}
_NEGATION, _ATOM = 5, 7


class Node(Protocol):
    op: str
    data: Any

    @property
    def args(self) -> Sequence[Node]: ...


def printed(nodes: Sequence[Node], longest: int) -> str:
    """The text of the last of these nodes, each of which comes after its arguments."""
    texts: dict[Node, tuple[str, int]] = {}
    for node in nodes:
        text, precedence = _format(node, [texts[arg] for arg in node.args])
        if len(text) > longest:
            text = f"{text[: longest // 2]} ... {text[-longest // 3 :]}"
        texts[node] = text, precedence
    return texts[nodes[-1]][0]


def _format(node: Node, args: list[tuple[str, int]]) -> tuple[str, int]:
    def bracketed(index: int, precedence: int) -> str:
        text, own = args[index]
        return text if own >= precedence else f"({text})"

    if node.op == "constant":
        return f"{node.data:.12g}", _NEGATION if node.data < 0 else _ATOM
    if node.op == "symbol":
        return node.data, _ATOM
    if node.op == "negative":
        return "-" + bracketed(0, _NEGATION + 1), _NEGATION
    if node.op == "at":
        return f"{args[0][0]}({args[1][0]})", _ATOM
    if node.op == "combination":
        return " + ".join(f"{weight:.4g}*{bracketed(i, 4)}" for i, weight in enumerate(node.data)), 3
    if node.op == "place":
        return f"{bracketed(0, _ATOM)}({args[1][0]}={args[2][0]})", _ATOM
    if node.op in _INFIX:
        sign, precedence = _INFIX[node.op]
        return bracketed(0, precedence + (node.op == "power")) + sign + bracketed(1, precedence + 1), precedence
    name = {"absolute": "abs", "space_integral": "integral"}.get(node.op, node.op)
    return f"{name}({', '.join(text for text, _ in args)})", _ATOM
