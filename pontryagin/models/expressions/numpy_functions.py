"""NumPy's functions, applied to expressions."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.models.expressions.arrays import DERIVED, as_objects, elementwise, wrap
from pontryagin.models.expressions.expression import Operand, apply
from pontryagin.models.expressions.operations import SYMBOLIC
from pontryagin.models.expressions.tables import table


def apply_ufunc(ufunc: np.ufunc, method: str, operands: tuple[Any, ...], options: dict[str, Any]) -> Any:
    name = ufunc.__name__
    if "out" in options:
        raise ModelError("An array cannot take expressions in place: write `a = a + x`, not `a += x`.")
    if method != "__call__" or name == "matmul":
        return wrap(getattr(ufunc, method)(*map(as_objects, operands), **options))
    if name not in SYMBOLIC and name not in DERIVED:
        raise ModelError(f"{name} cannot be applied to an expression. Write it with pt.where, pt.exp and the like.")
    return elementwise(name, *operands)


def _norm(x: Any, ord: float | None = None) -> Any:
    entries = wrap(as_objects(x).ravel())
    if ord is None or (ord == 2 and as_objects(x).ndim < 2):
        return apply("sqrt", (entries**2).sum())
    if as_objects(x).ndim > 1 or ord < 1:
        raise ValueError("unsupported norm")
    return np.max(abs(entries)) if ord == math.inf else (abs(entries) ** ord).sum() ** (1 / ord)


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    return table(xp, fp)(x)


def _fold(op: str) -> Callable[[Any], Any]:
    return lambda a: functools.reduce(functools.partial(apply, op), as_objects(a).flat)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": functools.partial(elementwise, "where"),
    "clip": lambda a, a_min=None, a_max=None: elementwise("clip", a, a_min, a_max),
    "norm": _norm,
    "interp": _interp,
    **dict.fromkeys(("max", "amax"), _fold("maximum")),
    **dict.fromkeys(("min", "amin"), _fold("minimum")),
}


def _unwrap(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrap, value))
    return as_objects(value) if isinstance(value, Operand) else value


def apply_function(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """Most of NumPy works on arrays of objects as it is; the functions that compare or convert need a symbolic form."""
    name = function.__name__
    try:
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](*args, **kwargs)
        return wrap(function(*_unwrap(args), **{key: _unwrap(value) for key, value in kwargs.items()}))
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"np.{name} cannot be applied to these expressions ({error})."
            " Write it out with arithmetic, `@` and functions such as pt.sqrt and pt.where."
        ) from None
