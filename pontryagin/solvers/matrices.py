"""Linear and convex quadratic programs as matrices, and the way back from a solver of those."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.classification import classify, curvature
from pontryagin.solvers.program import Bounds, Program, Result

if TYPE_CHECKING:
    from scipy.sparse import csc_array


@dataclass(frozen=True)
class Matrices:
    """Minimise `constant + cost @ v + v @ curvature @ v / 2` within `bounds`, whose rows are `matrix @ v`."""

    constant: float
    cost: Array
    curvature: csc_array
    matrix: csc_array
    bounds: Bounds


@dataclass(frozen=True)
class Found:
    """What a solver of `Matrices` returns, with the statuses and signs of `Result`."""

    status: str
    message: str
    primal: Array | None = None
    row_multipliers: Array | None = None
    iterations: int = 0  # those that factorise; a simplex method's pivots count as one
    best_bound: float = float("nan")


Method = Callable[[Matrices, Array, float], Found]  # also takes a start, and the seconds that it may use


def solve_as_matrices(
    method: Method, program: Program, bounds: Bounds, parameters: Array, start: Array, seconds: float
) -> Result:
    """Solve without the fixed variables and the rows that have no bounds. Integers are then fixed, for multipliers."""
    if classify(program, bounds, parameters) == "nonlinear":
        raise ValueError("The program is neither linear nor convex quadratic.")
    free, rows = ~bounds.fixed, bounds.bounded_rows
    primal, multipliers = np.where(free, start, bounds.lower), np.zeros(program.row_count)
    matrices = _matrices(program, bounds, parameters)
    if matrices is None:
        found = Found("not_a_number", "A coefficient is not a number")
    elif not free.any():
        met = np.r_[matrices.bounds.row_lower, -matrices.bounds.row_upper].max(initial=0) <= 1e-9
        found = Found("solved" if met else "infeasible", "Every variable is fixed")
    else:
        found = method(matrices, start[free], max(seconds, 0))
    if found.primal is not None:
        primal[free] = np.clip(found.primal, bounds.lower[free], bounds.upper[free])
        if bounds.has_integers:
            # The time is granted anew, so that a design found at the limit still gets its multipliers.
            fixed = solve_as_matrices(method, program, bounds.rounded(primal), parameters, primal, seconds)
            verdict = replace(fixed, status=found.status, message=found.message) if fixed.solved else fixed
            return replace(verdict, best_bound=found.best_bound)
    if found.row_multipliers is not None:
        multipliers[rows] = found.row_multipliers
    boxes = -program.gradient(primal, parameters, multipliers)
    return Result(found.status, found.message, primal, multipliers, boxes, found.iterations, "", found.best_bound)


def _matrices(program: Program, bounds: Bounds, parameters: Array) -> Matrices | None:
    """None if a coefficient is not a number."""
    free, rows = ~bounds.fixed, bounds.bounded_rows
    origin = np.where(free, 0.0, bounds.lower)
    values = program.evaluate(origin, parameters)[np.r_[True, rows]]
    jacobian = program.sparse_jacobian(origin, parameters)[:, free][np.r_[True, rows]]
    jacobian.eliminate_zeros()
    if not np.isfinite(np.r_[values, jacobian.data]).all():
        return None
    reduced = Bounds(
        bounds.lower[free],
        bounds.upper[free],
        bounds.row_lower[rows] - values[1:],
        bounds.row_upper[rows] - values[1:],
        None if bounds.integer is None else bounds.integer[free].astype(bool),
    )
    return Matrices(
        values[0], jacobian[[0]].toarray()[0], curvature(program, bounds, parameters), jacobian[1:], reduced
    )
