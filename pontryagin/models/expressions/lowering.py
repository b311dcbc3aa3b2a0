"""From expressions to CasADi's symbolic scalars."""

from __future__ import annotations

from collections.abc import Mapping, Set

import casadi as ca
import numpy as np

from pontryagin.models.expressions.expression import PARAMETER, TIME, Expression, is_constant, postorder
from pontryagin.models.expressions.operations import SAFE_ARGUMENT, SYMBOLIC
from pontryagin.models.expressions.tables import Table

# Longer tables are searched by bisection in a compiled look-up, not by a chain of comparisons.
_LONGEST_CHAIN = 24
# A sum of squares below this counts as zero, since the second derivative of its root would soon overflow.
_VANISHING = 1e-150
_ALIKE_DEPTH = 8  # of operations, to which two factors are compared to tell that their product is a square


class Lowering:
    """Translates expressions, given what their symbols stand for.

    A `scheduled` node picks its branch at the time `side`, which lies just inside the mesh interval: so a node on a
    discontinuity sees its own interval's equations. Under `where`, the branch not taken is fed harmless arguments,
    so that it cannot put NaN into a derivative. A norm has the derivative zero at the origin, so that a smooth
    product such as `norm(w) * w` has its true derivative there, and not NaN.
    """

    def __init__(
        self,
        symbols: Mapping[Expression, ca.SX],
        scheduled: Set[Expression] = frozenset(),
        side: Lowering | None = None,
        guard: ca.SX | None = None,
        parent: Lowering | None = None,
    ) -> None:
        self.values = dict(symbols)
        self._scheduled, self._side, self._guard, self._parent = scheduled, side, guard, parent
        self.risky: dict[Expression, bool] = {} if parent is None else parent.risky

    def __call__(self, root: Expression) -> ca.SX:
        for node in postorder([root], stop=lambda node: node.op == "where" or self._inherit(node)):
            if not self._inherit(node):
                self.values[node] = self._lower(node)
        return self.values[root]

    def _inherit(self, node: Expression) -> bool:
        """Whether the node's value is at hand; a branch shares with its parent all that needs no guard."""
        if node not in self.values and self._parent is not None and not self._is_risky(node):
            self.values[node] = self._parent(node)
        return node in self.values

    def _is_risky(self, root: Expression) -> bool:
        for node in postorder([root], stop=self.risky.__contains__):
            if node not in self.risky:
                self.risky[node] = _guarded_argument(node) is not None or any(self.risky[arg] for arg in node.args)
        return self.risky[root]

    def _lower(self, node: Expression) -> ca.SX:
        if node.op == "constant":
            return ca.SX(node.data)
        if node.op == "where":
            condition = self(node.args[0])
            return ca.if_else(
                condition, self._under(condition)(node.args[1]), self._under(ca.logic_not(condition))(node.args[2])
            )
        args = [self.values[arg] for arg in node.args]
        if node.op == "combination":
            return ca.dot(ca.DM(node.data), ca.vertcat(*args))
        deciding = args
        if self._side is not None and node in self._scheduled:
            deciding = [self._side(arg) if arg.depends & TIME else self.values[arg] for arg in node.args]
        if node.op in ("table", "piece"):
            piece = _look_up(node.data, deciding[0])
            return piece[0] if node.op == "piece" else ca.polyval(piece[:1:-1], args[0] - piece[1])
        if node.op == "absolute" and deciding is not args:
            return ca.if_else(deciding[0] > 0, args[0], -args[0])
        if node.op in ("maximum", "minimum"):
            # A tie goes to the constant, so that sqrt(maximum(x, 0)) has a derivative at 0.
            first, other = (1, 0) if is_constant(node.args[0]) else (0, 1)
            wins = SYMBOLIC["greater" if node.op == "maximum" else "less"](deciding[first], deciding[other])
            return ca.if_else(wins, args[first], args[other])
        if node.op == "hypot":
            return _root_of_squares(args[0] ** 2 + args[1] ** 2, 0.5)
        if (exponent := _fractional_exponent(node)) and self._is_sum_of_squares(node.args[0]):
            return _root_of_squares(args[0], exponent)
        if exponent and node.depends & ~PARAMETER == TIME and node.args[0].op == "absolute":
            return _root_of_squares(args[0], exponent)  # a cusp in the data, which has a node on it
        guarded = None if self._guard is None else _guarded_argument(node)
        if guarded is not None:
            deciding[guarded] = ca.if_else(self._guard, deciding[guarded], SAFE_ARGUMENT[node.op])
        return SYMBOLIC[node.op](*deciding)

    def _is_sum_of_squares(self, root: Expression) -> bool:
        """Or of other powers above 1 of magnitudes, with any positive weights: flat wherever it is zero."""
        terms = [root]
        while terms:
            term = terms.pop()
            if term.op == "add":
                terms += term.args
            elif term.op == "power" and is_constant(term.args[1]):
                if not (term.args[1].data > 1 and (term.args[1].data % 2 == 0 or term.args[0].op == "absolute")):
                    return False
            elif term.op in ("multiply", "divide") and _is_weight(term.args[1]):
                terms.append(term.args[0])
            elif term.op == "multiply" and _is_weight(term.args[0]):
                terms.append(term.args[1])
            elif not (term.op == "multiply" and ca.is_equal(*map(self, term.args), _ALIKE_DEPTH)):
                return False
        return True

    def _under(self, condition: ca.SX) -> Lowering:
        guard = condition if self._guard is None else ca.logic_and(self._guard, condition)
        return Lowering({}, self._scheduled, self._side, guard, self)


def _is_weight(node: Expression) -> bool:
    return node.data > 0 if is_constant(node) else node.depends == PARAMETER


def _fractional_exponent(node: Expression) -> float | None:
    """Of a positive power whose first or second derivative is infinite at zero."""
    if node.op == "power" and is_constant(node.args[1]):
        exponent = node.args[1].data
        return exponent if 0 < exponent < 2 and exponent != 1 else None
    return 0.5 if node.op == "sqrt" else None


def _root_of_squares(squares: ca.SX, exponent: float) -> ca.SX:
    vanishes = ca.fabs(squares) < _VANISHING
    return ca.if_else(vanishes, 0, ca.if_else(vanishes, 1, squares) ** exponent)


def _guarded_argument(node: Expression) -> int | None:
    if node.op not in SAFE_ARGUMENT:
        return None
    index, last = int(node.op == "divide"), node.args[-1]
    whole_power = node.op == "power" and is_constant(last) and last.data >= 0 and last.data.is_integer()
    return None if whole_power or is_constant(node.args[index]) else index


def _look_up(table: Table, argument: ca.SX) -> ca.SX:
    """The number, origin and coefficients of the piece that holds the argument."""
    count = len(table.knots)
    rows = np.column_stack([np.arange(count + 1), table.origins, table.coefficients])
    if count <= _LONGEST_CHAIN:
        piece = ca.SX(rows[0])
        for knot, row in zip(table.borders, rows[1:], strict=True):
            piece = ca.if_else(argument >= knot, ca.SX(row), piece)
        return piece
    position = ca.interpolant("position", "linear", [table.borders], np.arange(1.0, count + 1))
    row_at = ca.interpolant("row", "linear", [np.arange(count + 1.0)], rows.ravel())
    return row_at(ca.fmin(ca.fmax(ca.floor(position(argument)), 0), count))
