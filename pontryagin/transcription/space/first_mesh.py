"""The mesh to start from, with a break wherever the problem itself is not smooth in space."""

from __future__ import annotations

from collections.abc import Mapping

import casadi as ca
import numpy as np

from pontryagin.errors import ModelError
from pontryagin.models.expressions.expression import IN_TIME, PARAMETER, UNKNOWN, Expression, known_value, postorder
from pontryagin.models.expressions.lowering import Lowering
from pontryagin.models.standard_form.discontinuities import branch, changes
from pontryagin.models.standard_form.equations import function
from pontryagin.models.statement.fields import Space
from pontryagin.models.statement.statement import Statement
from pontryagin.numeric import call_rows, column
from pontryagin.transcription.space.elements import Elements, SpaceMesh

_NODES, _FEWEST = 8, 3  # in a space of one element, and in an element
_LIMITED = 12  # in place of _NODES where limits hold at every place, since an optimum exploits the ripple
_ISOLATING, _ISOLATED_NODES = (3, 4, 4), 5  # elements, by the power of the radius; and nodes in each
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
    mesh = {}
    for space, count in zip(statement.spaces, counts, strict=True):
        elements = _elements(space, count, nodes, parameters)
        if _would_leak(space, elements, nodes, limits, parameters):
            pieces = np.ceil(_ISOLATING[space.power] * elements.lengths / elements.lengths.sum() - 1e-9).astype(int)
            elements = elements.subdivided(pieces, np.minimum(elements.counts, _ISOLATED_NODES))
        mesh[space.name] = elements
    return mesh


def _would_leak(
    space: Space,
    elements: Elements,
    nodes: list[Expression],
    limits: list[Expression],
    parameters: Mapping[Expression, float],
) -> bool:
    """In diffusion one polynomial carries what enters at an end to every place at once, which an optimum exploits.

    It matters to a value at one place and one time, and to any value at a centre, where more nodes do not shrink it.
    """
    slopes = [node for node in nodes if node.op == "diff" and node.args[1] is space.symbol]
    if not any(inner.op == "diff" for inner in postorder([node.args[0] for node in slopes])):
        return False
    has_centre = space.power > 0 and elements.breaks[0] == 0
    peaks = [node.args[0] for node in nodes if node.op == "peak"]
    for own in limits + peaks:
        if own.depends & space.symbol.depends and (has_centre or not own.depends & IN_TIME):
            return True
    for node in nodes:
        value = node.args[0] if node.op == "at" else node
        if value.op == "place" and value.args[1] is space.symbol and node.depends & (UNKNOWN | IN_TIME):
            place = value.args[2]
            at_centre = has_centre and not place.depends & ~PARAMETER and known_value(place, parameters) == 0
            if at_centre or not node.depends & IN_TIME:
                return True
    return False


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
