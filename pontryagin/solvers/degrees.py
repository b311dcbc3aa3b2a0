"""The degrees of a function's outputs as polynomials in some of its inputs."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from pontryagin.numeric import Array

_SUMS = (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE, ca.OP_ASSIGN)


def degrees(function: ca.Function, varying: Array) -> Array:
    """In the marked entries of the first argument; infinite where an output is no polynomial in them.

    The operations are read one by one, since a Hessian of zero would pass kinks and steps off as linear.
    """
    found, slots = np.zeros(function.nnz_out(0)), [0.0] * function.sz_w()
    for step in range(function.n_instructions()):
        operation = function.instruction_id(step)
        sources, targets = function.instruction_input(step), function.instruction_output(step)
        if operation == ca.OP_OUTPUT:
            found[targets[1]] = slots[sources[0]]
            continue
        if operation == ca.OP_INPUT:
            degree = float(sources[0] == 0 and varying[sources[1]])
        else:
            degree = _of_operation(operation, [slots[source] for source in sources])
        for target in targets:
            if target >= 0:
                slots[target] = degree
    return found


def _of_operation(operation: int, operands: list[float]) -> float:
    if not any(operands):
        return 0.0
    if operation in _SUMS:
        return max(operands)
    if operation == ca.OP_SQ:
        return 2 * operands[0]
    if (
        operation == ca.OP_MUL
        or (operation == ca.OP_DIV and not operands[1])
        or (operation == ca.OP_IF_ELSE_ZERO and not operands[0])
    ):
        return sum(operands)
    return math.inf
