"""The surfaces on which a problem's equations or limits can jump, as partitions of the states into sides.

While the sides are fixed the equations are smooth, and hidden constraints, the walls, keep the states on those sides.
A side is numbered by a whole number and a half, which rises with the surface's function. So 0 is left to mean that
the states themselves decide.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from pontryagin.models.expressions.expression import Expression, apply, postorder, rebuild
from pontryagin.models.expressions.proportions import Proportions
from pontryagin.models.expressions.tables import Table, table
from pontryagin.models.standard_form.discontinuities import Surface
from pontryagin.models.standard_form.requirements import LOWER, UPPER, Requirement

_RELATIONS = ("less", "less_equal", "greater", "greater_equal")
_KINKS = ("absolute", "maximum", "minimum")
_STAIRS = ("table", "floor", "ceil")
WALL = "_wall"  # how the names of the walls begin


@dataclass(frozen=True, eq=False)
class Partition:
    """`members` are the nodes that change branch on the surface, each with the sign of its own function there."""

    surface: int
    function: Expression
    side: Expression  # on which the states are
    members: dict[Expression, float]
    stairs: Expression | None  # its one member, if that has many levels
    first_wall: int  # among the path constraints

    @property
    def walls(self) -> range:
        """One for a single level; else the one below the states, and the one above."""
        return range(self.first_wall, self.first_wall + 1 + (self.stairs is not None))

    def wall(self, direction: float) -> int:
        """The one that the function meets as it falls (-1) or rises (1)."""
        return self.walls[-1 if direction > 0 else 0]

    def beyond(self, wall: int, side: float) -> float:
        """The side that lies across one of its walls."""
        return -side if self.stairs is None else side + (UPPER if wall > self.first_wall else LOWER)

    def level(self, one: float, other: float) -> float:
        """Of the function, where the states leave one side for the other; infinite beyond a table's ends."""
        if self.stairs is None:
            return 0.0
        number = round(one + np.sign(other - one) / 2)
        if self.stairs.op != "table":
            return float(number)
        return float(self.stairs.data.knots[number - 1]) if 0 < number <= len(self.stairs.data.knots) else np.inf

    def requirements(self) -> list[Requirement]:
        function, side = self.function, self.side
        if self.stairs is None:
            residuals = [-2 * side * function]
        elif self.stairs.op == "table":
            knots = self.stairs.data.knots
            # The outermost steps have no end, and there the wall keeps its distance.
            residuals = [
                apply("where", side > 1, _by_side(np.r_[knots[0], knots])(side) - function, -np.ptp(knots)),
                apply("where", side < len(knots), function - _by_side(np.r_[knots, knots[-1]])(side), -np.ptp(knots)),
            ]
        else:
            residuals = [side - 0.5 - function, function - side - 0.5]
        return [Requirement(f"{WALL} {index}", own) for index, own in zip(self.walls, residuals, strict=True)]


def partitions(surfaces: Sequence[Surface], first_wall: int) -> list[Partition]:
    """Of the jumps, and of the kinks in their functions, as in `abs(x - c) < w`. Inner ones come first."""
    jumps = {own.node for own in surfaces if _can_jump(own.node)}
    inner = {node for node in postorder(jumps) if node.op in _KINKS}
    found: dict[Hashable, tuple[Partition, float]] = {}
    proportions = Proportions()
    for index, surface in enumerate(surfaces):
        node, function = surface.node, surface.function
        if node not in jumps and node not in inner:
            continue
        key, factor = (node, 1.0) if node.op in _STAIRS else proportions.split(function)
        if key in found:
            found[key][0].members[node] = float(np.sign(factor * found[key][1]))
        elif factor:
            stairs = node if node.op in _STAIRS else None
            partition = Partition(index, function, _side(node, function), {node: 1.0}, stairs, first_wall)
            found[key], first_wall = (partition, factor), partition.walls.stop
    return [partition for partition, _ in found.values()]


def on_sides(
    roots: Sequence[Expression], partitions: Sequence[Partition], sides: Sequence[Expression]
) -> dict[Expression, Expression]:
    """What becomes of every node under the roots, if each partition is on the side that its symbol gives."""
    fixed = {
        node: (side, sign)
        for partition, side in zip(partitions, sides, strict=True)
        for node, sign in partition.members.items()
    }
    own_sides = dict(zip((partition.side for partition in partitions), sides, strict=True))
    done: dict[Expression, Expression] = {}
    for node in postorder(roots):
        args = tuple(done[arg] for arg in node.args)
        done[node] = rebuild(node, args)
        if node in own_sides:
            done[node] = apply("where", own_sides[node] != 0, own_sides[node], done[node])
        elif node in fixed:
            side, sign = fixed[node]
            done[node] = apply("where", side != 0, _branch(node, args, sign * side), done[node])
    return done


def _can_jump(node: Expression) -> bool:
    return node.data.interpolation == "step" if node.op == "table" else node.op in (*_RELATIONS, "sign", *_STAIRS)


def _side(node: Expression, function: Expression) -> Expression:
    if node.op == "table":
        return Expression("piece", node.args, node.data) + 0.5
    if node.op in _STAIRS:
        return apply("floor", function) + 0.5
    # On the surface itself, a relation says which side that belongs to.
    is_above = function >= 0 if node.op in ("less", "greater_equal") else function > 0
    return apply("where", is_above, 0.5, -0.5)


def _branch(node: Expression, args: tuple[Expression, ...], side: Expression) -> Expression:
    if node.op in _RELATIONS:
        return apply(node.op, side, 0)
    if node.op == "table":
        return _by_side(node.data.coefficients[:, 0])(side)
    if node.op == "absolute":
        return 2 * side * args[0]
    if node.op in _KINKS:
        return apply("where", side > 0 if node.op == "maximum" else side < 0, *args)
    return apply(node.op, side)


def _by_side(values: Sequence[float] | np.ndarray) -> Table:
    """A table with one value for each step of another."""
    return table(np.arange(len(values)), values, "step")
