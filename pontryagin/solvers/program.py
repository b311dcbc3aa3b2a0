"""A finite nonlinear program, assembled from small functions that are differentiated once and applied many times."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from pontryagin.numeric import Array, call, pattern
from pontryagin.solvers.listing import Listing

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class Kernel:
    """A vector function of (inputs, parameters) with its exact, sparse first and second derivatives."""

    def __init__(self, inputs: ca.SX, parameters: ca.SX, outputs: ca.SX) -> None:
        outputs = ca.densify(outputs)
        weights = ca.SX.sym("weights", outputs.numel())
        self.inputs, self.outputs = inputs.numel(), outputs.numel()
        self.value = ca.Function("value", [inputs, parameters], [outputs])
        self.jacobian = ca.Function("jacobian", [inputs, parameters], [ca.sparsify(ca.jacobian(outputs, inputs))])
        hessian = ca.sparsify(ca.hessian(ca.dot(weights, outputs), inputs)[0])
        self.hessian = ca.Function("hessian", [inputs, parameters, weights], [hessian])

    @cached_property
    def listing(self) -> Listing:
        return Listing(self.value)


@dataclass(frozen=True)
class Block:
    """The term `scatter @ kernel(gather @ w + offset)`, with the kernel applied to each of `count` slices."""

    kernel: Kernel
    count: int
    gather: csc_array
    offset: Array
    scatter: csc_array


@dataclass(frozen=True)
class Bounds:
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    integer: Array | None = None  # marks the variables that must be whole numbers

    @property
    def fixed(self) -> Array:
        return self.lower == self.upper

    @property
    def bounded_rows(self) -> Array:
        return np.isfinite(self.row_lower) | np.isfinite(self.row_upper)

    @property
    def has_integers(self) -> bool:
        """Whether any integer variable is left to choose."""
        return self.integer is not None and bool(self.integer[~self.fixed].any())

    def rounded(self, w: Array) -> Bounds:
        """These bounds with the integer variables fixed at the whole numbers nearest to `w`."""
        if self.integer is None:
            return self
        lower, upper = (np.where(self.integer, np.round(w), side) for side in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper, integer=None)


@dataclass(frozen=True)
class Chain:
    """Rows that determine as many variables, link after link, once all other variables are given.

    Link k is the slice `starts[k]:starts[k + 1]` of both arrays. Its rows should hold no variable of a later link.
    """

    variables: Array
    rows: Array
    starts: Array


class Program:
    """Minimise row 0 of `linear @ w + constant + blocks`; the other rows are the constraints.

    Parameters and bounds are not built in, so that one program serves many values of them.
    """

    def __init__(
        self, linear: csc_array, constant: Array, blocks: list[Block], parameter_count: int, chain: Chain | None = None
    ) -> None:
        self.chain = chain
        self.linear, self.constant, self.blocks, self.parameter_count = linear, constant, blocks, parameter_count
        self.row_count, self.size = linear.shape[0] - 1, linear.shape[1]
        w, p = ca.MX.sym("w", self.size), ca.MX.sym("p", parameter_count)
        weights = ca.MX.sym("weights", self.row_count + 1)
        matrix = _to_casadi(linear)
        values, jacobian, hessian = matrix @ w + constant, matrix, ca.MX(self.size, self.size)
        for block in blocks:
            kernel, count = block.kernel, block.count
            gather, scatter = _to_casadi(block.gather), _to_casadi(block.scatter)
            points = ca.reshape(gather @ w + block.offset, kernel.inputs, count)
            values += scatter @ ca.vec(kernel.value.map(count)(points, p))
            jacobian += scatter @ (_block_diagonal(kernel.jacobian, count, points, p) @ gather)
            if kernel.hessian.nnz_out(0):
                seeds = ca.reshape(ca.densify(scatter.T @ weights), kernel.outputs, count)
                hessian += gather.T @ (_block_diagonal(kernel.hessian, count, points, p, seeds) @ gather)
        self.values = ca.Function("values", [w, p], [ca.densify(values)])
        self.jacobian = ca.Function("jacobian", [w, p], [jacobian])
        self.hessian = ca.Function("hessian", [w, p, weights], [hessian])

    def evaluate(self, w: Array, parameters: Array) -> Array:
        """The objective, followed by the constraints."""
        return call(self.values, w, parameters)[0]

    def sparse_jacobian(self, w: Array, parameters: Array) -> csc_array:
        """Row 0 is the objective's."""
        from scipy.sparse import csc_array

        entries = call(self.jacobian, w, parameters)[0]
        return csc_array((entries, self.jacobian_pattern), shape=(self.row_count + 1, self.size))

    def gradient(self, w: Array, parameters: Array, multipliers: Array) -> Array:
        """Of the Lagrangian without its bound terms. At a solution it is minus the bounds' multipliers."""
        return np.r_[1.0, multipliers] @ self.sparse_jacobian(w, parameters)

    @cached_property
    def jacobian_pattern(self) -> tuple[Array, Array]:
        return pattern(self.jacobian)

    @cached_property
    def hessian_pattern(self) -> tuple[Array, Array]:
        return pattern(self.hessian)


@dataclass(frozen=True)
class Result:
    """Where a back end stopped. The multipliers make `objective + rows' @ constraints + bounds' @ w` stationary."""

    status: str  # "solved", "infeasible" (locally), "unbounded", "not_a_number", "limit" or "failed"
    message: str
    primal: Array
    row_multipliers: Array
    bound_multipliers: Array
    iterations: int
    solver: str = ""  # the method that ran, where a back end chooses among several
    best_bound: float = float("nan")  # on the objective, where branching has proved one

    @classmethod
    def stopped(cls, status: str, message: str, program: Program, start: Array) -> Result:
        """A failure that leaves nothing better to show than the start."""
        return cls(status, message, start, np.zeros(program.row_count), np.zeros(program.size), 0)

    @property
    def solved(self) -> bool:
        return self.status == "solved"


def undefined_at(start: Array, program: Program, parameters: Array) -> Result | None:
    """The failure at a start where the program has no value, for solvers that would not name it themselves."""
    if not np.isnan(program.evaluate(start, parameters)).any():
        return None
    return Result.stopped("not_a_number", "An equation is not a number at the start", program, start)


def _to_casadi(matrix: csc_array) -> ca.MX:
    matrix.sum_duplicates()
    sparsity = ca.Sparsity(*map(int, matrix.shape), matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.MX(ca.DM(sparsity, matrix.data.tolist()))


def _block_diagonal(function: ca.Function, count: int, *arguments: ca.MX) -> ca.MX:
    # Matrices side by side and along a diagonal store their nonzeros in the same order.
    diagonal = ca.kron(ca.Sparsity.diag(count), function.sparsity_out(0))
    mapped = function.map(count)
    return (
        ca.sparsity_cast(ca.project(mapped(*arguments), mapped.sparsity_out(0)), diagonal)
        if diagonal.nnz()
        else ca.MX(diagonal)
    )
