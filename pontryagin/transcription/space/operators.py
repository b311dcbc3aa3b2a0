"""Expressions over space, evaluated at places in terms of the fields' nodal values.

Every `diff` is the weak derivative of the local discontinuous Galerkin method (Cockburn and Shu 1998). Between elements
a value is taken from upstream and a diffusive flux from downstream, which is stable for any mix of transport and
diffusion, and whose transpose discretises the adjoint equation just as well.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.models.expressions.expression import (
    IN_TIME,
    PARAMETER,
    SPACE,
    UNKNOWN,
    Expression,
    apply,
    as_expression,
    combination,
    is_constant,
    known_value,
    postorder,
    rebuild,
    substitute,
)
from pontryagin.models.statement.delays import delayed
from pontryagin.models.statement.field_layout import Kink
from pontryagin.models.statement.fields import ENDS, Space, expanded, fields_in, is_field, is_plain
from pontryagin.models.statement.phase import value_at
from pontryagin.models.statement.statement import Statement
from pontryagin.models.statement.well_posed import Closure
from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import gauss_fit
from pontryagin.transcription.space.elements import Elements, SpaceMesh

Values = list[Expression]
Traces = Mapping[tuple[Expression, int], Expression]  # by field and end, what its boundary condition sets

_KINKED = ("absolute", "maximum", "minimum")


@dataclass(frozen=True, eq=False)
class _Site:
    """Some places, and the way to the values there of a field, a derivative or a point source."""

    places: Values
    leaf: Callable[[Expression], Values]
    done: dict[Expression, Values] = field(default_factory=dict)
    leaves: tuple[str, ...] = ("diff", "delta")  # operations, besides the fields


class Operators:
    def __init__(
        self,
        statement: Statement,
        parameters: Mapping[Expression, float],
        mesh: SpaceMesh,
        closures: Mapping[Expression, Closure],
        nodal: Mapping[Expression, Values],
        traces: Traces,
    ) -> None:
        self.statement, self.parameters, self.mesh = statement, parameters, mesh
        self.closures, self.traces = closures, traces
        self.kinks: list[Kink] = []
        self._lumped: dict[Expression, Expression] = {}
        self._gradients: dict[Expression, Values] = {}
        self._nodes = {
            space: _Site(_constants(mesh[space.name].nodes), partial(self._nodal_leaf, space), dict(nodal))
            for space in statement.spaces
        }
        self._ends = {
            (space, end): _Site(_constants(mesh[space.name].breaks[[-end]]), partial(self._end_leaf, space, end))
            for space in statement.spaces
            for end in ENDS
        }

    def lumped(self, root: Expression) -> Expression:
        """An expression that does not vary over space, with its integrals and point values written out."""
        done = self._lumped
        for node in postorder([root], lambda node: node in done or node.op in ("place", "space_integral")):
            if node in done:
                continue
            if node.op == "place":
                done[node] = self._at_place(self.statement.space_of(node.args[1]), node.args[0], node.args[2])
            elif node.op == "space_integral":
                done[node] = self._integral(self.statement.space_of(node.args[1]), node.args[0])
            else:
                done[node] = _rebuilt(node, tuple(done[arg] for arg in node.args))
        return done[root]

    def at_nodes(self, space: Space, root: Expression) -> Values:
        return self._at(self._nodes[space], root)

    def at_end(self, space: Space, end: int, root: Expression) -> Expression:
        return self._at(self._ends[space, end], root)[0]

    def at_position(self, space: Space, root: Expression, place: float) -> Expression:
        elements = self.mesh[space.name]
        for end in ENDS:
            if abs(place - elements.breaks[-end]) <= 1e-10 * elements.lengths.sum():
                return self.at_end(space, end, root)
        return self._at(self._between(space, np.array([place])), root)[0]

    def _at(self, site: _Site, root: Expression) -> Values:
        done, count = site.done, len(site.places)

        def is_leaf(node: Expression) -> bool:
            return node in done or not node.depends & SPACE or node.op in site.leaves

        for node in postorder([root], is_leaf):
            if node in done:
                continue
            if not node.depends & SPACE:
                done[node] = [self.lumped(node)] * count
            elif is_field(node) or node.op in site.leaves:
                done[node] = site.leaf(node)
            elif node.op == "symbol":
                done[node] = site.places
            else:
                done[node] = [_rebuilt(node, args) for args in zip(*(done[arg] for arg in node.args), strict=True)]
        return done[root]

    def _between(self, space: Space, places: Array) -> _Site:
        elements = self.mesh[space.name]

        def leaf(node: Expression) -> Values:
            # On a break, a field has the value that the equations see there.
            closure = self.closures.get(node.args[0] if node.op == "at" else node)
            side = closure.upstream if closure and closure.order else 1
            nodal = self.at_nodes(space, node)
            return [combination(row, nodal) for row in elements.interpolation(places, side)]

        return _Site(_constants(places), leaf, leaves=("diff", "delta", "at"))

    def _at_place(self, space: Space, root: Expression, place: Expression) -> Expression:
        if not place.depends & ~PARAMETER:
            return self.at_position(space, root, known_value(place, self.parameters))
        elements, place = self.mesh[space.name], self.lumped(place)
        return self._at(_Site([place], lambda node: [_moving(elements, self.at_nodes(space, node), place)]), root)[0]

    def _integral(self, space: Space, root: Expression) -> Expression:
        elements, nodes = self.mesh[space.name], postorder([root], lambda node: not node.depends & SPACE)
        kinks = [node for node in nodes if node.depends & UNKNOWN and node.depends & SPACE and node.op in _KINKED]
        if root.depends & IN_TIME or not kinks:
            return combination(elements.masses, self.at_nodes(space, root))
        places, weights = elements.kinked_quadrature()
        site = self._between(space, places)
        for kink in kinks:
            gaps = self._at(site, kink.args[0] if kink.op == "absolute" else kink.args[0] - kink.args[1])
            self.kinks.append(Kink(space.name, places, tuple(gaps)))
        return combination(weights, self._at(site, root))

    def _nodal_leaf(self, space: Space, node: Expression) -> Values:
        elements = self.mesh[space.name]
        if node.op == "delta":
            place = np.array([known_value(node.args[1], self.parameters)])
            return _constants(elements.interpolation(place, node.data or 0)[0] / elements.masses)
        inner, radius = node.args
        if is_field(inner):
            if inner not in self._gradients:
                self._gradients[inner] = self._derivative(space, inner)
            return self._gradients[inner]
        if space.power and _gradients_in(inner) and not _vanishes_at_centre(inner, radius):
            # As a divergence in the geometry's own measure, the operator stays symmetric.
            area = radius**space.power
            return self.at_nodes(
                space, Expression("diff", (area * inner, radius)) / area - space.power * inner / radius
            )
        return self._derivative(space, inner)

    def _derivative(self, space: Space, inner: Expression) -> Values:
        elements, nodal, gradients = self.mesh[space.name], self.at_nodes(space, inner), _gradients_in(inner)
        carried = [self.closures[own] for own in fields_in(gradients[0] if gradients else inner)]
        upstream = max(carried, key=lambda closure: closure.order).upstream
        side = 1 - upstream if gradients else upstream
        faces = [combination(row, nodal) for row in elements.interpolation(elements.breaks[1:-1], side)]
        faces = [self.at_end(space, 0, inner), *faces, self.at_end(space, 1, inner)]
        return [
            combination(row, [*nodal[elements.span(element)], *faces[element : element + 2]])
            for element in range(len(elements.counts))
            for row in elements.weak_derivative(element)
        ]

    def _end_leaf(self, space: Space, end: int, node: Expression) -> Values:
        if node.op == "delta":
            raise ModelError(f"`{node}` has no value at a place. It can stand in an equation or an integral.")
        if not is_plain(node):
            return [self.at_end(space, end, expanded(*node.args))]
        own = node if is_field(node) else node.args[0]
        if (own, end) not in self.traces:
            return [self._extrapolated(space, end, node)]
        closure, trace = self.closures[own], self.traces[own, end]
        if (node is not own) == (end in closure.gradient):
            return [trace]
        if node is own or closure.order < 2:
            return [self._extrapolated(space, end, node)]
        # Without this penalty on missing a given value, one mode of the end's element would never decay.
        elements = self.mesh[space.name]
        penalty = (1 - 2 * end) * elements.counts[-end] ** 2 / elements.lengths[-end]
        return [self._extrapolated(space, end, node) + penalty * (self._extrapolated(space, end, own) - trace)]

    def _extrapolated(self, space: Space, end: int, node: Expression) -> Expression:
        elements = self.mesh[space.name]
        return combination(elements.interpolation(elements.breaks[[-end]])[0], self.at_nodes(space, node))


def _constants(numbers: Array) -> Values:
    return list(map(as_expression, numbers.tolist()))


def _rebuilt(node: Expression, args: tuple[Expression, ...]) -> Expression:
    """Values at other times are values of plain symbols, as they were before their argument was written out."""
    if node.op == "at" and args[0] is not node.args[0]:
        return value_at(args[0], args[1], node.data)
    if node.op == "delayed" and args[0] is not node.args[0]:
        assert node.owner is not None
        return delayed(args[0], args[1], node.owner)
    return rebuild(node, args)


def _gradients_in(root: Expression) -> Values:
    return [node for node in postorder([root], lambda node: not node.depends & SPACE) if node.op == "diff"]


def _vanishes_at_centre(flux: Expression, radius: Expression) -> bool:
    try:
        return is_constant(substitute(flux, {radius: as_expression(0)}, lambda node: node.op == "diff"), 0)
    except ModelError:
        return False


def _moving(elements: Elements, nodal: Sequence[Expression], place: Expression) -> Expression:
    """The value at a place that the solver chooses."""
    pieces = []
    for element, count in enumerate(elements.counts.tolist()):
        x = 2 * (place - elements.breaks[element]) / elements.lengths[element] - 1
        legendre = [as_expression(1), x]
        for n in range(1, count - 1):
            legendre.append(((2 * n + 1) * x * legendre[n] - n * legendre[n - 1]) / (n + 1))
        shapes = (combination(row, legendre) for row in gauss_fit(count)[1].T)
        pieces.append(sum(shape * value for shape, value in zip(shapes, nodal[elements.span(element)], strict=True)))
    value = pieces[-1]
    for piece, end in zip(pieces[-2::-1], elements.breaks[-2:0:-1], strict=True):
        value = apply("where", place < end, piece, value)
    return as_expression(value)
