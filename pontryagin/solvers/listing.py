"""A CasADi function as a list of operations, which can be carried out on other things than numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.numeric import Array

_SUMS = (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE, ca.OP_ASSIGN)


class Listing:
    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._steps = [
            (function.instruction_id(step), function.instruction_input(step), function.instruction_output(step))
            for step in range(function.n_instructions())
        ]
        self._degrees: dict[bytes, Array] = {}

    def run(
        self, arguments: Sequence[Sequence[Any]], apply: Callable[[int, int, list[Any]], Sequence[Any]]
    ) -> list[Any]:
        """The first output. `apply` takes a step's number, its operation and its operands, and gives its results."""
        outputs, slots = [None] * self.function.nnz_out(0), [None] * self.function.sz_w()
        for step, (operation, sources, targets) in enumerate(self._steps):
            if operation == ca.OP_OUTPUT:
                outputs[targets[1]] = slots[sources[0]]
            elif operation == ca.OP_INPUT:
                slots[targets[0]] = arguments[sources[0]][sources[1]]
            else:
                results = apply(step, operation, [slots[source] for source in sources])
                for target, result in zip(targets, results, strict=True):
                    if target >= 0:
                        slots[target] = result
        return outputs

    def degrees(self, varying: Array) -> Array:
        """Of each output, as a polynomial in the marked entries of the first argument; infinite where it is none.

        The operations are read one by one, since a Hessian of zero would pass kinks and steps off as linear.
        """

        def apply(step: int, operation: int, operands: list[float]) -> list[float]:
            return [_degree(operation, operands)] * len(self._steps[step][2])

        if (key := varying.tobytes()) not in self._degrees:
            arguments = varying.astype(float).tolist(), [0.0] * self.function.nnz_in(1)
            self._degrees[key] = np.array(self.run(arguments, apply))
        return self._degrees[key]


def _degree(operation: int, operands: list[float]) -> float:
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
