"""A program's rows as Pyomo expressions."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from pontryagin.errors import ModelError
from pontryagin.numeric import Array, call
from pontryagin.solvers.program import Program

if TYPE_CHECKING:
    from scipy.sparse import csc_array


def _truth(relation: Any, true: Any = 1.0, false: Any = 0.0) -> Any:
    return pyo.Expr_if(relation, true, false)


def _arctan2(y: Any, x: Any) -> Any:
    """By the half angle from the nearer end of the x axis, which does not cancel."""
    angle = 2 * pyo.atan(y / (pyo.sqrt(x**2 + y**2) + abs(x)))
    return _truth(x >= 0, angle, _truth(y >= 0, np.pi, -np.pi) - angle)


# Only what the .nl format has. A truth value is the number 0 or 1, as it is in CasADi.
_OPERATIONS: dict[int, Callable[..., Any]] = {
    ca.OP_ASSIGN: lambda a: a,
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_NEG: operator.neg,
    ca.OP_POW: operator.pow,
    ca.OP_CONSTPOW: operator.pow,
    ca.OP_FABS: abs,
    ca.OP_SQ: lambda a: a**2,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_INV: lambda a: 1 / a,
    ca.OP_EXPM1: lambda a: pyo.exp(a) - 1,
    ca.OP_LOG1P: lambda a: pyo.log(1 + a),
    ca.OP_HYPOT: lambda a, b: pyo.sqrt(a**2 + b**2),
    ca.OP_ATAN2: _arctan2,
    ca.OP_LT: lambda a, b: _truth(a < b),
    ca.OP_LE: lambda a, b: _truth(a <= b),
    ca.OP_EQ: lambda a, b: _truth(a == b),
    ca.OP_NE: lambda a, b: _truth(a == b, 0.0, 1.0),
    ca.OP_NOT: lambda a: _truth(a == 0),
    ca.OP_AND: lambda a, b: _truth(a * b == 0, 0.0, 1.0),
    ca.OP_OR: lambda a, b: _truth(a == 0, _truth(b == 0, 0.0, 1.0), 1.0),
    ca.OP_IF_ELSE_ZERO: lambda a, b: _truth(a == 0, 0.0, b),
    ca.OP_SIGN: lambda a: _truth(a > 0) - _truth(a < 0),
    ca.OP_FMAX: lambda a, b: _truth(a >= b, a, b),
    ca.OP_FMIN: lambda a, b: _truth(a <= b, a, b),
} | {
    getattr(ca, f"OP_{name.upper()}"): getattr(pyo, name)
    for name in (
        *("sqrt", "exp", "log", "floor", "ceil", "sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
}


def rows(program: Program, parameters: Array, variables: Sequence[Any]) -> list[Any]:
    """The objective, followed by the constraints. Each of `variables` is a Pyomo expression or a float."""
    sums = _product(program.linear, variables, program.constant)
    for block in program.blocks:
        listing, width = block.kernel.listing, block.kernel.inputs
        inputs, apply = _product(block.gather, variables, block.offset), partial(_apply, listing.function)
        outputs = [
            output
            for first in range(0, len(inputs), width)
            for output in listing.run((inputs[first : first + width], parameters.tolist()), apply)
        ]
        sums = list(map(operator.add, sums, _product(block.scatter, outputs, np.zeros(len(sums)))))
    return sums


def relation(row: Any, lower: float, upper: float) -> Any:
    """A constraint's body with its bounds, as a rule returns them."""
    if isinstance(row, float):
        return pyo.Constraint.Skip if lower - 1e-9 <= row <= upper + 1e-9 else pyo.Constraint.Infeasible
    least, most = limits(lower, upper)
    return row == most if least == most else (least, row, most)


def limits(lower: float, upper: float) -> tuple[float | None, float | None]:
    return float(lower) if lower > -np.inf else None, float(upper) if upper < np.inf else None


def _product(matrix: csc_array, terms: Sequence[Any], offset: Array) -> list[Any]:
    by_rows, sums = matrix.tocsr(), []
    for row, constant in enumerate(offset.tolist()):
        own, varying = slice(by_rows.indptr[row], by_rows.indptr[row + 1]), []
        for column, entry in zip(by_rows.indices[own].tolist(), by_rows.data[own].tolist(), strict=True):
            if entry and isinstance(terms[column], float):
                constant += entry * terms[column]
            elif entry:
                varying.append(entry * terms[column])
        sums.append((varying[0] if len(varying) == 1 else pyo.quicksum(varying)) + constant if varying else constant)
    return sums


def _apply(function: ca.Function, step: int, operation: int, operands: list[Any]) -> Sequence[Any]:
    known = [isinstance(operand, float) for operand in operands]
    if operation == ca.OP_CONST:
        return [function.instruction_constant(step)]
    if operation == ca.OP_CALL:
        if not all(known):
            raise ModelError(
                "Pyomo has no look-up for a long table whose argument is unknown. Fit a formula to the table,"
                " keep fewer of its rows, or use a back end that does not go through Pyomo."
            )
        return call(function.instructions_sx()[step].which_function(), operands)[0].tolist()
    if all(known):
        return [float(ca.DM.binary(operation, operands[0], operands[-1]))]
    if operation == ca.OP_IF_ELSE_ZERO and known[0]:
        return [operands[1] if operands[0] else 0.0]
    if operation == ca.OP_MUL and any(known) and operands[known.index(True)] == 0:
        return [0.0]
    result = _OPERATIONS[operation](*operands)
    return [float(result) if isinstance(result, int) else result]
