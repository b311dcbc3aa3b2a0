"""A finite nonlinear program, assembled from small functions that are differentiated once and applied many times."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from pontryagin.numeric import Array, call, call_rows, pattern, sparse_jacobian
from pontryagin.solvers.listing import Listing
from pontryagin.solvers.nonzeros import Nonzeros, product, to_casadi

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

RELAXATION = 1e-10  # by which an interior point method widens every bound
_SMALL = 3000  # variables


class Kernel:
    """A vector function of (inputs, parameters) with its exact, sparse first and second derivatives."""

    def __init__(self, inputs: ca.SX, parameters: ca.SX, outputs: ca.SX) -> None:
        outputs = ca.densify(outputs)
        weights = ca.SX.sym("weights", outputs.numel())
        self.inputs, self.outputs = inputs.numel(), outputs.numel()
        self.value = ca.Function("value", [inputs, parameters], [outputs])
        self.jacobian = ca.Function("jacobian", [inputs, parameters], [sparse_jacobian(outputs, inputs)])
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

    @cached_property
    def seeding(self) -> csr_array:
        """From the weights of the rows to those of the kernel's outputs."""
        return self.scatter.T

    def mapped(self, function: ca.Function, w: Array, parameters: Array, *seeds: Array) -> Array:
        """The nonzeros of one of the kernel's functions, slice after slice."""
        points, *weights = (own.reshape(self.count, -1) for own in (self.gather @ w + self.offset, *seeds))
        return call_rows(function, self.count, points, parameters, *weights)[0].ravel()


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
    width: int  # about how many variables one link hands to the next


class Program:
    """Minimise row 0 of `linear @ w + constant + blocks`; the other rows are the constraints.

    Parameters and bounds are not built in, so that one program serves many values of them. `grain` is the
    least change of a variable that the blocks can see. For `stakes` see `worth`.
    """

    def __init__(
        self,
        linear: csc_array,
        constant: Array,
        blocks: list[Block],
        parameter_count: int,
        chain: Chain | None = None,
        stakes: Array | None = None,
        grain: float = 0.0,
    ) -> None:
        self.chain, self.stakes, self.grain = chain, stakes, grain
        self.linear, self.constant, self.blocks, self.parameter_count = linear, constant, blocks, parameter_count
        self.row_count, self.size = linear.shape[0] - 1, linear.shape[1]
        self._transposes = [block.gather.T.tocsc() for block in blocks]
        self._whole = False
        self._curved = [index for index, block in enumerate(blocks) if block.kernel.hessian.nnz_out(0)]

    @cached_property
    def worth(self) -> tuple[Array, Array]:
        """How much of the objective hangs on each variable, and on each row: the sizes of their multipliers.

        A row takes the largest of its variables' stakes. A variable with none takes the largest of its rows'.
        """
        if self.stakes is None:
            return np.ones(self.size), np.ones(self.row_count)
        (rows, columns), by_row, by_column = self.jacobian_pattern, np.zeros(1 + self.row_count), np.zeros(self.size)
        np.maximum.at(by_row, rows, self.stakes[columns] * (rows > 0))
        np.maximum.at(by_column, columns, by_row[rows])
        variables = np.where(self.stakes > 0, self.stakes, np.where(by_column > 0, by_column, 1.0))
        np.maximum.at(by_row, rows, variables[columns] * (by_row == 0)[rows])
        return variables, np.where(by_row > 0, by_row, 1.0)[1:]

    def expect_many_calls(self) -> None:
        """A small program is then evaluated as one function, which takes longer to build and less to call."""
        self._whole = self.size <= _SMALL

    def evaluate(self, w: Array, parameters: Array) -> Array:
        """The objective, followed by the constraints."""
        if self._whole:
            return call(self.values, w, parameters)[0]
        values = self.linear @ w + self.constant
        for block in self.blocks:
            values += block.scatter @ block.mapped(block.kernel.value, w, parameters)
        return values

    def jacobian_at(self, w: Array, parameters: Array) -> Array:
        """The nonzeros. Row 0 is the objective's."""
        if self._whole:
            return call(self.jacobian, w, parameters)[0]
        return self._jacobian(
            [np.ones(1), *(block.mapped(block.kernel.jacobian, w, parameters) for block in self.blocks)]
        )

    def hessian_at(self, w: Array, parameters: Array, weights: Array) -> Array:
        """The nonzeros, for these weights of the objective and the constraints."""
        blocks = (self.blocks[index] for index in self._curved)
        return self._hessian([own.mapped(own.kernel.hessian, w, parameters, own.seeding @ weights) for own in blocks])

    @cached_property
    def values(self) -> ca.Function:
        """This and the next two are for the solvers inside CasADi."""
        w, p, points = self._symbols
        values = to_casadi(self.linear) @ w + self.constant
        for block, own in zip(self.blocks, points, strict=True):
            values += to_casadi(block.scatter) @ _listed(block.kernel.value, block.count, own, p)
        return ca.Function("values", [w, p], [ca.densify(values)])

    @cached_property
    def jacobian(self) -> ca.Function:
        w, p, points = self._symbols
        given = [
            _listed(block.kernel.jacobian, block.count, own, p) for block, own in zip(self.blocks, points, strict=True)
        ]
        return ca.Function("jacobian", [w, p], [self._jacobian.symbolic([ca.MX(1), *given])])

    @cached_property
    def hessian(self) -> ca.Function:
        (w, p, points), weights, given = self._symbols, ca.MX.sym("weights", self.row_count + 1), []
        for index in self._curved:
            block = self.blocks[index]
            seeds = ca.reshape(
                ca.densify(to_casadi(block.seeding.tocsc()) @ weights), block.kernel.outputs, block.count
            )
            given.append(_listed(block.kernel.hessian, block.count, points[index], p, seeds))
        return ca.Function("hessian", [w, p, weights], [self._hessian.symbolic(given)])

    @cached_property
    def _symbols(self) -> tuple[ca.MX, ca.MX, list[ca.MX]]:
        w, p = ca.MX.sym("w", self.size), ca.MX.sym("p", self.parameter_count)
        return (
            w,
            p,
            [ca.reshape(to_casadi(own.gather) @ w + own.offset, own.kernel.inputs, own.count) for own in self.blocks],
        )

    @cached_property
    def _jacobian(self) -> Nonzeros:
        linear = self.linear
        columns = np.repeat(np.arange(self.size), np.diff(linear.indptr))
        parts = [((linear.indices, columns, linear.data, np.zeros(linear.nnz, dtype=int)), 1)]
        for block, transpose in zip(self.blocks, self._transposes, strict=True):
            inner = pattern(block.kernel.jacobian)
            parts.append((product(block.scatter, transpose, inner, block.count), block.count * len(inner[0])))
        return Nonzeros((self.row_count + 1, self.size), parts)

    @cached_property
    def _hessian(self) -> Nonzeros:
        parts = []
        for index in self._curved:
            block, transpose = self.blocks[index], self._transposes[index]
            inner = pattern(block.kernel.hessian)
            parts.append((product(transpose, transpose, inner, block.count), block.count * len(inner[0])))
        return Nonzeros((self.size, self.size), parts)

    def sparse_jacobian(self, w: Array, parameters: Array) -> csc_array:
        """Row 0 is the objective's."""
        from scipy.sparse import csc_array

        entries = self.jacobian_at(w, parameters)
        return csc_array((entries, self.jacobian_pattern), shape=(self.row_count + 1, self.size))

    def gradient(self, w: Array, parameters: Array, multipliers: Array) -> Array:
        """Of the Lagrangian without its bound terms. At a solution it is minus the bounds' multipliers."""
        return np.r_[1.0, multipliers] @ self.sparse_jacobian(w, parameters)

    @property
    def jacobian_pattern(self) -> tuple[Array, Array]:
        return self._jacobian.pattern

    @property
    def hessian_pattern(self) -> tuple[Array, Array]:
        return self._hessian.pattern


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


def _listed(function: ca.Function, count: int, *arguments: ca.MX) -> ca.MX:
    """The nonzeros at all slices, as one column."""
    mapped = function.map(count)
    if not mapped.nnz_out(0):
        return ca.MX(0, 1)
    return ca.sparsity_cast(
        ca.project(mapped(*arguments), mapped.sparsity_out(0)), ca.Sparsity.dense(mapped.nnz_out(0))
    )
