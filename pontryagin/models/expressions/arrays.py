"""Arrays of expressions, and operations on each of their entries."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.models.expressions.expression import Expression, Operand, apply
from pontryagin.numeric import Array


class ExpressionArray(Operand):
    """A vector or matrix of expressions that indexes, broadcasts and multiplies as a NumPy array does."""

    __slots__ = ("entries",)

    def __init__(self, entries: Array) -> None:
        self.entries = entries

    @property
    def shape(self) -> tuple[int, ...]:
        return self.entries.shape

    @property
    def T(self) -> ExpressionArray:
        return ExpressionArray(self.entries.T)

    def __len__(self) -> int:
        return len(self.entries)

    def __iter__(self) -> Iterator[Any]:
        return map(wrap, self.entries)

    def __getitem__(self, index: Any) -> Any:
        return wrap(self.entries[index])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.entries, dtype=dtype)

    def __matmul__(self, other: Any) -> Any:
        return wrap(self.entries @ as_objects(other))

    def __rmatmul__(self, other: Any) -> Any:
        return wrap(as_objects(other) @ self.entries)

    def dot(self, other: Any) -> Any:
        return self @ other

    def sum(self, axis: int | None = None) -> Any:
        return wrap(self.entries.sum(axis=axis))

    def mean(self, axis: int | None = None) -> Any:
        return self.sum(axis) / (self.entries.size if axis is None else self.shape[axis])

    def reshape(self, *shape: Any) -> ExpressionArray:
        return ExpressionArray(self.entries.reshape(*shape))

    def __repr__(self) -> str:
        return np.array2string(self.entries, separator=", ", threshold=8)


def as_objects(value: Any) -> Array:
    return value.entries if isinstance(value, ExpressionArray) else np.array(value, dtype=object)


def wrap(value: Any) -> Any:
    """Turn what NumPy made of objects back into an expression or an array of them."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.item() if value.ndim == 0 else ExpressionArray(value)
    return type(value)(map(wrap, value)) if isinstance(value, list | tuple) else value


def each(function: Callable[..., Any], *operands: Any) -> Any:
    """Apply a function of scalars to every entry, with broadcasting."""
    arrays = [as_objects(operand) for operand in operands]
    try:
        entries = np.broadcast(*arrays)
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ModelError(f"Expressions of shapes {shapes} cannot be combined.") from None
    result = np.empty(entries.shape, dtype=object)
    for index, scalars in zip(np.ndindex(entries.shape), entries, strict=True):
        result[index] = function(*scalars)
    return wrap(result)


def elementwise(op: str, *operands: Any) -> Any:
    return each(DERIVED.get(op) or functools.partial(apply, op), *operands)


def is_symbolic(*operands: Any) -> bool:
    return any(isinstance(entry, Expression) for operand in operands for entry in as_objects(operand).flat)


def _clip(value: Any, lower: Any, upper: Any) -> Expression:
    value = value if is_open(lower, -math.inf) else apply("maximum", value, lower)
    return value if is_open(upper, math.inf) else apply("minimum", value, upper)


def is_open(limit: Any, infinity: float) -> bool:
    return limit is None or (isinstance(limit, float) and limit == infinity)


DERIVED: dict[str, Callable[..., Any]] = {
    "clip": _clip,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "exp2": lambda a: 2**a,
    "log2": lambda a: apply("log", a) / math.log(2),
    "cbrt": lambda a: apply("sign", a) * apply("absolute", a) ** (1 / 3),
    "floor_divide": lambda a, b: apply("floor", a / b),
    "remainder": lambda a, b: a - b * apply("floor", a / b),
    "heaviside": lambda a, at_zero: apply("where", a > 0, 1, apply("where", a < 0, 0, at_zero)),
    "logaddexp": lambda a, b: apply("log", apply("exp", a) + apply("exp", b)),
    **dict.fromkeys(("radians", "deg2rad"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda a: a * (180 / math.pi)),
}
DERIVED |= {
    alias: functools.partial(apply, op)
    for alias, op in {
        "fabs": "absolute",
        "fmax": "maximum",
        "fmin": "minimum",
        "float_power": "power",
        "bitwise_and": "logical_and",
        "bitwise_or": "logical_or",
    }.items()
}
