"""Symbolic derivatives of expressions, for what must be known before they are lowered."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pontryagin.models.expressions.expression import (
    Expression,
    apply,
    as_expression,
    combination,
    is_constant,
    postorder,
)

_SLOPES: dict[str, Callable[[Any, Any], Any]] = {  # of one argument a, with the result f
    "negative": lambda a, f: -1,
    "absolute": lambda a, f: np.sign(a),
    "sqrt": lambda a, f: 0.5 / f,
    "exp": lambda a, f: f,
    "expm1": lambda a, f: f + 1,
    "log": lambda a, f: 1 / a,
    "log10": lambda a, f: 1 / (math.log(10) * a),
    "log1p": lambda a, f: 1 / (1 + a),
    "sin": lambda a, f: np.cos(a),
    "cos": lambda a, f: -np.sin(a),
    "tan": lambda a, f: 1 + f**2,
    "sinh": lambda a, f: np.cosh(a),
    "cosh": lambda a, f: np.sinh(a),
    "tanh": lambda a, f: 1 - f**2,
    "arcsin": lambda a, f: (1 - a**2) ** -0.5,
    "arccos": lambda a, f: -((1 - a**2) ** -0.5),
    "arctan": lambda a, f: 1 / (1 + a**2),
    "arcsinh": lambda a, f: (a**2 + 1) ** -0.5,
    "arccosh": lambda a, f: (a**2 - 1) ** -0.5,
    "arctanh": lambda a, f: 1 / (1 - a**2),
}


def derivative(root: Expression, given: Callable[[Expression], Expression | float | None]) -> Expression:
    """By the chain rule from `given`, which returns a node's own derivative, or None to look into its arguments."""
    slopes: dict[Expression, Expression] = {}

    def is_given(node: Expression) -> bool:
        if (slope := given(node)) is not None:
            slopes[node] = as_expression(slope)
        return slope is not None

    for node in postorder([root], is_given):
        if node not in slopes:
            inner = [slopes[arg] for arg in node.args]
            slopes[node] = as_expression(0 if all(is_constant(slope, 0) for slope in inner) else _chain(node, inner))
    return slopes[root]


def slope_by(root: Expression, leaf: Expression) -> Expression:
    return derivative(root, lambda node: 1 if node is leaf else None)


def _chain(node: Expression, slopes: list[Expression]) -> Any:
    op, (a, b), (da, db) = node.op, (node.args[0], node.args[-1]), (slopes[0], slopes[-1])
    if op in _SLOPES:
        return _SLOPES[op](a, node) * da
    if op in ("add", "subtract"):
        return apply(op, da, db)
    if op == "combination":
        return combination(node.data, slopes)
    if op == "multiply":
        return da * b + a * db
    if op == "divide":
        return (da - node * db) / b
    if op == "power":
        by_base = b * (a if is_constant(b, 2) else a ** (b - 1)) * da
        return by_base if is_constant(db, 0) else by_base + node * np.log(a) * db
    if op == "hypot":
        return (a * da + b * db) / node
    if op == "arctan2":
        return (b * da - a * db) / (a**2 + b**2)
    if op in ("maximum", "minimum"):
        return apply("where", apply("greater" if op == "maximum" else "less", a, b), da, db)
    if op == "where":
        return apply(op, a, *slopes[1:])
    if op == "table":
        rising = node.data.coefficients * np.arange(node.data.coefficients.shape[1])
        return replace(node.data, coefficients=np.roll(rising, -1, axis=1))(a) * da
    if op in ("at", "integral", "delayed", "steady"):
        return Expression(op, (da, *node.args[1:]), node.data, owner=node.owner) if da.depends else da
    return 0  # comparisons, signs and roundings
