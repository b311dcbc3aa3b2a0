"""The mesh to start from, with a break wherever the problem itself is not smooth in space."""

from __future__ import annotations

from collections.abc import Mapping

import casadi as ca
import numpy as np

from pontryagin.errors import ModelError
from pontryagin.models.discontinuities import branch, changes
from pontryagin.models.equations import function
from pontryagin.models.expression import PARAMETER, Expression, known_value, postorder
from pontryagin.models.fields import Space
from pontryagin.models.lowering import Lowering
from pontryagin.models.statement import Statement
from pontryagin.numeric import call_rows, column
from pontryagin.transcription.space.elements import Elements, SpaceMesh

_NODES, _FEWEST = 8, 3  # in a space of one element, and in an element
_LIMITED = 12  # in place of _NODES where limits hold at every place, since an optimum exploits the ripple
_MOST_BREAKS = 40  # from one table; a longer one is taken for a smooth curve


def first_mesh(statement: Statement, parameters: Mapping[Expression, float]) -> SpaceMesh:
    nodes = postorder(statement.expressions())
    limits = [own.relation for own in statement.constraints if own.relation.op != "equal"]
    limits += [
        own.symbol
        for own in statement.quantities
        if own.kind == "state" and (own.lower is not None or own.upper is not None)
    ]
    counts = [
        _LIMITED if any(own.depends & space.symbol.depends for own in limits) else _NODES for space in statement.spaces
    ]
    return {
        space.name: _elements(space, count, nodes, parameters)
        for space, count in zip(statement.spaces, counts, strict=True)
    }


def _elements(space: Space, count: int, nodes: list[Expression], parameters: Mapping[Expression, float]) -> Elements:
    start, end = (known_value(own, parameters) for own in space.ends)
    space.check_ends(start, end)
    near, places, indicators = 1e-10 * (end - start), [], []
    for node in nodes:
        if node.op in ("place", "delta") and node.args[-2] is space.symbol and not node.args[-1].depends & ~PARAMETER:
            places.append(known_value(node.args[-1], parameters))
            if not start - near <= places[-1] <= end + near:
                raise ModelError(f"`{node}` is outside the space, which runs from {start:g} to {end:g}.")
        elif node.depends & ~PARAMETER == space.symbol.depends and _is_rough(node):
            indicators.append(branch(node))
    if indicators:
        z = ca.SX.sym("z")
        lower = Lowering({space.symbol: z} | {symbol: ca.SX(value) for symbol, value in parameters.items()})
        branches = function("branches", [z], [column([lower(own) for own in indicators if own is not None])])
        places += [*changes(lambda points: call_rows(branches, len(points), points[:, None])[0], start, end)]
    inner = np.sort([place for place in places if start + near < place < end - near])
    breaks = np.r_[start, inner[np.diff(inner, prepend=start) > near], end]
    counts = np.ceil(count * np.sqrt(np.diff(breaks) / (end - start))).astype(int)
    return Elements(breaks, np.maximum(counts, _FEWEST), breaks, space.power)


def _is_rough(node: Expression) -> bool:
    if node.op == "table":
        return node.data.interpolation in ("linear", "step") and len(node.data.knots) <= _MOST_BREAKS
    return branch(node) is not None
