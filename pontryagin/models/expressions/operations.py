"""The operations that expressions are made of, under NumPy's names for them."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import casadi as ca

COMPARISONS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "==", "not_equal": "!="}

# A value at which the operation and its derivatives are finite, for those that can overflow or leave their domain.
SAFE_ARGUMENT = dict.fromkeys(
    ("sqrt", "log", "log10", "log1p", "arcsin", "arccos", "arctanh", "exp", "expm1", "sinh", "cosh"), 0.5
) | {"arccosh": 2.0, "divide": 1.0, "power": 1.0, "hypot": 1.0, "arctan2": 1.0}

SYMBOLIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": ca.logic_and,
    "logical_or": ca.logic_or,
    "logical_not": ca.logic_not,
    "absolute": ca.fabs,
    "maximum": ca.fmax,
    "minimum": ca.fmin,
    "arcsin": ca.asin,
    "arccos": ca.acos,
    "arctan": ca.atan,
    "arctan2": ca.atan2,
    "arcsinh": ca.asinh,
    "arccosh": ca.acosh,
    "arctanh": ca.atanh,
} | {
    name: getattr(ca, name)
    for name in (
        *("sqrt", "exp", "expm1", "log", "log10", "log1p", "hypot", "sign", "floor", "ceil"),
        *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
    )
}
