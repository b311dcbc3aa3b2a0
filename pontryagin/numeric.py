"""Calls from NumPy into CasADi functions, without the cost of converting to CasADi's matrices."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def call(function: ca.Function, *arguments: ArrayLike) -> list[Array]:
    """The nonzeros of each output, given the nonzeros of each input."""
    buffer, run = function.buffer()
    inputs = [np.ascontiguousarray(argument, dtype=float).ravel() for argument in arguments]
    outputs = [np.empty(function.nnz_out(i)) for i in range(function.n_out())]
    for i, values in enumerate(inputs):
        buffer.set_arg(i, values.data)
    for i, values in enumerate(outputs):
        buffer.set_res(i, values.data)
    run()
    return outputs


def call_rows(function: ca.Function, count: int, *arguments: ArrayLike) -> list[Array]:
    """Evaluate at `count` points. Arguments and results have one row a point; a single row serves all points."""
    if count == 0:
        return [np.empty((0, function.nnz_out(i))) for i in range(function.n_out())]
    rows = [np.broadcast_to(argument, (count, function.nnz_in(i))) for i, argument in enumerate(arguments)]
    return [output.reshape(count, -1) for output in call(function.map(count), *rows)]


def column(entries: list[Any]) -> ca.SX:
    """A dense symbolic column, which keeps its type and shape when empty."""
    return ca.SX(ca.vertcat(*entries)) if entries else ca.SX(0, 1)


def pattern(function: ca.Function) -> tuple[Array, Array]:
    """The row and column of each nonzero of a function's first output."""
    sparsity = function.sparsity_out(0)
    return np.array(sparsity.row(), dtype=int), np.repeat(np.arange(sparsity.size2()), np.diff(sparsity.colind()))
