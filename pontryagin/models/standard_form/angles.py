"""Finds the controls that are angles: those that the equations see only through sines and cosines."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from pontryagin.models.expressions.expression import Expression, postorder


def angles(controls: Iterable[Expression], roots: Sequence[Expression]) -> set[Expression]:
    """The controls that a whole turn changes nothing for."""
    candidates, periodic = set(controls), set()
    offsets: dict[Expression, set[Expression]] = {control: {control} for control in candidates}  # added into a node
    for node in postorder(roots):
        inside = set().union(*(offsets[arg] for arg in node.args if arg in offsets))
        if node.op in ("sin", "cos", "tan"):
            periodic |= inside
        elif inside and node.op in ("add", "subtract", "negative"):
            offsets[node] = inside
        else:
            candidates -= inside
    return (candidates & periodic).difference(*(offsets[root] for root in roots if root in offsets))
