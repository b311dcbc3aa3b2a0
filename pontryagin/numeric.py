"""Calls from NumPy into CasADi functions, without the cost of converting to CasADi's matrices."""

from __future__ import annotations

import threading
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

_LONG = 12  # nonzeros in a row
_MOST_MAPS = 16  # kept for one function


class _Caller:
    """What a call needs of a function. Asking CasADi for it each time would cost more than most calls do."""

    def __init__(self, function: ca.Function) -> None:
        self.buffer, self.run = function.buffer()
        self.widths = [function.nnz_in(i) for i in range(function.n_in())]
        self.sizes = [function.nnz_out(i) for i in range(function.n_out())]
        self.maps: dict[int, ca.Function] = {}
        self.lock = threading.Lock()

    @classmethod
    def of(cls, function: ca.Function) -> _Caller:
        kept = vars(function)
        return kept.get("caller") or kept.setdefault("caller", cls(function))


def call(function: ca.Function, *arguments: ArrayLike) -> list[Array]:
    """The nonzeros of each output, given the nonzeros of each input."""
    caller = _Caller.of(function)
    inputs = [np.ascontiguousarray(argument, dtype=float).ravel() for argument in arguments]
    outputs = [np.empty(size) for size in caller.sizes]
    with caller.lock:
        for i, values in enumerate(inputs):
            caller.buffer.set_arg(i, values.data)
        for i, values in enumerate(outputs):
            caller.buffer.set_res(i, values.data)
        caller.run()
    return outputs


def call_rows(function: ca.Function, count: int, *arguments: ArrayLike) -> list[Array]:
    """Evaluate at `count` points. Arguments and results have one row a point; a single row serves all points.

    Arguments beyond those that the function takes are left out.
    """
    caller = _Caller.of(function)
    if count == 0:
        return [np.empty((0, size)) for size in caller.sizes]
    if (mapped := caller.maps.get(count)) is None:
        if len(caller.maps) >= _MOST_MAPS:
            caller.maps.clear()
        mapped = caller.maps[count] = function.map(count)
    rows = [np.empty((count, width)) for width in caller.widths[: len(arguments)]]
    for own, argument in zip(rows, arguments, strict=False):
        own[:] = argument
    return [output.reshape(count, size) for output, size in zip(call(mapped, *rows), caller.sizes, strict=True)]


def column(entries: list[Any]) -> ca.SX:
    """A dense symbolic column, which keeps its type and shape when empty."""
    return ca.SX(ca.vertcat(*entries)) if entries else ca.SX(0, 1)


def pattern(function: ca.Function) -> tuple[Array, Array]:
    """The row and column of each nonzero of a function's first output."""
    if "pattern" not in (kept := vars(function)):
        sparsity = function.sparsity_out(0)
        columns = np.repeat(np.arange(sparsity.size2()), np.diff(sparsity.colind()))
        kept["pattern"] = np.array(sparsity.row(), dtype=int), columns
    return kept["pattern"]


def sparse_jacobian(outputs: ca.SX, inputs: ca.SX) -> ca.SX:
    """Long rows are taken apart from the others. With a long column too, CasADi would sweep once for every input."""
    if outputs.numel() <= _LONG:
        return ca.sparsify(ca.jacobian(outputs, inputs))
    lengths = np.bincount(np.array(ca.jacobian_sparsity(outputs, inputs).row(), dtype=int), minlength=outputs.numel())
    is_long = lengths > max(_LONG, 2 * np.median(lengths))
    groups = [np.flatnonzero(own).tolist() for own in (~is_long, is_long) if own.any()]
    stacked = ca.vertcat(*(ca.jacobian(outputs[rows], inputs) for rows in groups))
    return ca.sparsify(stacked[np.argsort(np.concatenate(groups)).tolist(), :])


def runs(flags: Array) -> list[tuple[int, int]]:
    """The stretches in which the flags are set, each as its first index and one past its last."""
    changes = np.flatnonzero(np.diff(np.r_[False, flags, False].astype(int))).tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))
