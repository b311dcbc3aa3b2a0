"""Scalar expressions: an immutable graph that knows its problem and what it depends on."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from pontryagin.errors import BadDataError, ModelError
from pontryagin.models.expressions.operations import COMPARISONS, SYMBOLIC
from pontryagin.models.expressions.printing import printed
from pontryagin.numeric import Array

# What an expression can depend on. Inputs are controls and algebraic variables; unknowns are constant in time.
PARAMETER, UNKNOWN, TIME, STATE, INPUT = 1, 2, 4, 8, 16
IN_TIME = TIME | STATE | INPUT
FIRST_SPACE = 32  # each space has a bit of its own, from this one upwards
SPACE = -FIRST_SPACE
VARYING = IN_TIME | SPACE


@dataclass(frozen=True, eq=False)
class Owner:
    """The identity of a problem, shared by all its symbols."""

    name: str


class ArrayRules:
    """What operators and NumPy do with expressions.

    The results can be arrays and tables, which are built on this module, so the package's `__init__` sets the rules.
    """

    elementwise: Callable[..., Any]
    ufunc: Callable[..., Any]
    function: Callable[..., Any]


def _binary(op: str, reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: Any, other: Any) -> Any:
        left, right = (other, self) if reflected else (self, other)
        if isinstance(self, Expression) and isinstance(other, Expression | float | int):
            return apply(op, left, right)
        return ArrayRules.elementwise(op, left, right)

    return method


class Operand:
    """Python's and NumPy's operators, for scalars and arrays of expressions alike."""

    __slots__ = ()

    __add__, __radd__ = _binary("add"), _binary("add", True)
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", True)
    __mul__, __rmul__ = _binary("multiply"), _binary("multiply", True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", True)
    __pow__, __rpow__ = _binary("power"), _binary("power", True)
    __and__, __rand__ = _binary("logical_and"), _binary("logical_and", True)
    __or__, __ror__ = _binary("logical_or"), _binary("logical_or", True)
    __lt__, __le__ = _binary("less"), _binary("less_equal")
    __gt__, __ge__ = _binary("greater"), _binary("greater_equal")

    def __eq__(self, other: object) -> Any:
        return NotImplemented if other is None or isinstance(other, str) else _binary("equal")(self, other)

    def __ne__(self, other: object) -> Any:
        return NotImplemented if other is None or isinstance(other, str) else _binary("not_equal")(self, other)

    __hash__ = object.__hash__

    def __pos__(self) -> Any:
        return self

    def __neg__(self) -> Any:
        return self.__array_ufunc__(np.negative, "__call__", self)

    def __abs__(self) -> Any:
        return self.__array_ufunc__(np.absolute, "__call__", self)

    def __invert__(self) -> Any:
        return self.__array_ufunc__(np.logical_not, "__call__", self)

    def __mod__(self, other: Any) -> Any:
        return self.__array_ufunc__(np.remainder, "__call__", self, other)

    def __floordiv__(self, other: Any) -> Any:
        return self.__array_ufunc__(np.floor_divide, "__call__", self, other)

    def __bool__(self) -> NoReturn:
        raise ModelError(
            f"`{self}` is symbolic, so it is neither true nor false. In place of `if`, write pt.where(condition, a, b);"
            " of max and min, pt.maximum and pt.minimum; of `and` and `or`, & and |;"
            " of `a <= x <= b`, two constraints or bounds=(a, b)."
        )

    def __float__(self) -> NoReturn:
        raise ModelError(
            f"`{self}` is symbolic, so it cannot become a number. In place of math.sin, math.exp and the like, write"
            " pt.sin, pt.exp or NumPy's function; collect expressions in a list, not in an array of floats."
        )

    __int__ = __float__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        return ArrayRules.ufunc(ufunc, method, operands, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return ArrayRules.function(function, args, kwargs)


class Expression(Operand):
    """One operation on its arguments. `data` is a constant's value, a symbol's name, a table, a side or a phase."""

    __slots__ = ("args", "data", "depends", "op", "owner")

    def __init__(
        self, op: str, args: tuple[Expression, ...] = (), data: Any = None, depends: int = 0, owner: Owner | None = None
    ) -> None:
        for arg in args:
            if arg.owner is not owner and arg.owner is not None:
                if owner is not None:
                    raise foreign_symbol(arg, owner)
                owner = arg.owner
            depends |= arg.depends
        self.op = op
        self.args = args
        self.data = data
        if op in ("at", "integral", "steady", "peak"):
            # These no longer vary in time, but are unknown until the problem is solved.
            depends = depends & ~(VARYING if op == "peak" else IN_TIME) | UNKNOWN
        elif op in ("place", "space_integral"):
            depends &= ~args[1].depends
        self.depends: int = depends
        self.owner: Owner | None = owner

    def __repr__(self) -> str:
        return as_text(self)

    def __getattr__(self, name: str) -> Callable[..., Expression]:
        # NumPy applies a ufunc to an array of objects by calling the method of that name.
        if name in SYMBOLIC:
            return lambda *others: apply(name, self, *others)
        raise AttributeError(f"An expression has no attribute {name!r}.")


def foreign_symbol(expression: Expression, owner: Owner) -> ModelError:
    stranger = next((node for node in postorder([expression]) if node.op == "symbol"), expression)
    assert stranger.owner is not None
    return ModelError(
        f"`{stranger}` belongs to another problem, {stranger.owner.name!r}, and cannot be used in {owner.name!r}."
    )


def symbol(name: str, depends: int, owner: Owner | None) -> Expression:
    return Expression("symbol", data=name, depends=depends, owner=owner)


def as_expression(value: Any, what: str = "A number in an expression") -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return as_expression(value.item(), what)
    if not isinstance(value, numbers.Real | np.bool_):
        raise ModelError(f"{what} must be a single number or expression, not {value!r}.")
    if not math.isfinite(value):
        raise BadDataError(f"{what} is {'NaN' if math.isnan(value) else 'infinite'}; it must be finite.")
    return Expression("constant", data=float(value))


def is_constant(expression: Expression, value: float | None = None) -> bool:
    return expression.op == "constant" and (value is None or expression.data == value)


def apply(op: str, *operands: Any) -> Expression:
    """Build one operation, folding constants and the identities that dense matrices produce."""
    args = tuple(map(as_expression, operands))
    first, last = args[0], args[-1]
    if op == "where":
        return (args[1] if first.data else last) if is_constant(first) else Expression(op, args)
    if first.op == last.op == "constant":
        with np.errstate(all="ignore"):
            value = float(getattr(np, op)(*(arg.data for arg in args)))
        return as_expression(
            value, "A number in an expression" if math.isfinite(value) else f"`{Expression(op, args)}`"
        )
    if op == "multiply":
        if is_constant(first, 0) or is_constant(last, 1):
            return first
        if is_constant(last, 0) or is_constant(first, 1):
            return last
    elif op in ("add", "subtract") and is_constant(last, 0):
        return first
    elif op == "add" and is_constant(first, 0):
        return last
    elif op == "divide" and is_constant(last, 0):
        raise ModelError(f"`{first}` is divided by zero.")
    return Expression(op, args)


def combination(weights: Array, terms: Sequence[Expression]) -> Expression:
    """A weighted sum as one node, which keeps the graph of a discretised operator small."""
    used = [(float(weights[i]), terms[i]) for i in np.flatnonzero(weights).tolist()]
    offset = sum(weight * term.data for weight, term in used if term.op == "constant")
    used = [pair for pair in used if pair[1].op != "constant"]
    if not used:
        return as_expression(offset)
    return apply(
        "add", Expression("combination", tuple(term for _, term in used), np.array([w for w, _ in used])), offset
    )


def is_relation(expression: Expression) -> bool:
    return expression.op in COMPARISONS or expression.op.startswith("logical")


def postorder(roots: Iterable[Expression], stop: Callable[[Expression], bool] | None = None) -> list[Expression]:
    """Every node once, arguments first; nodes that `stop` picks count as leaves. Sums can be too deep to recurse."""
    order: list[Expression] = []
    seen: set[Expression] = set()
    stack: list[tuple[Expression | None, Iterator[Expression]]] = [(None, iter(roots))]
    while stack:
        for node in stack[-1][1]:
            if node not in seen:
                seen.add(node)
                if (stop is None or not stop(node)) and node.args:
                    stack.append((node, iter(node.args)))
                    break
                order.append(node)
        else:
            if (parent := stack.pop()[0]) is not None:
                order.append(parent)
    return order


def as_text(expression: Expression, longest: int = 200) -> str:
    """Python syntax, with the middle of a very long expression left out."""
    return printed(postorder([expression]), longest)


def rebuild(node: Expression, args: tuple[Expression, ...]) -> Expression:
    """The same operation on other arguments."""
    if all(new is old for new, old in zip(args, node.args, strict=True)):
        return node
    if node.op in SYMBOLIC or node.op == "where":
        return apply(node.op, *args)
    if node.op == "combination":
        return combination(node.data, args)
    if node.op == "table" and is_constant(args[0]):
        return as_expression(node.data(args[0].data))
    return Expression(node.op, args, node.data, owner=node.owner)


def substitute(
    root: Expression, replacements: Mapping[Expression, Expression], stop: Callable[[Expression], bool] | None = None
) -> Expression:
    done = dict(replacements)
    for node in postorder([root], stop):
        if node not in done:
            done[node] = node if stop and stop(node) else rebuild(node, tuple(done[arg] for arg in node.args))
    return done[root]


def known_value(root: Expression, parameters: Mapping[Expression, float]) -> float:
    """Of an expression that holds nothing but these parameters."""
    if is_constant(root):
        return root.data
    values = {node: as_expression(parameters[node]) for node in postorder([root]) if node in parameters}
    return substitute(root, values).data
