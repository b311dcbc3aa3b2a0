"""HiGHS, for linear and convex quadratic programs, and linear ones with integer variables."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.numeric import Array
from pontryagin.solvers.interruption import Interruption
from pontryagin.solvers.matrices import Found, Matrices, solve_as_matrices
from pontryagin.solvers.program import Bounds, Program, Result

_STATUS = {
    "kOptimal": "solved",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "limit",
    "kIterationLimit": "limit",
    "kSolutionLimit": "limit",
}
_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "mip_feasibility_tolerance": 1e-8,
    "mip_rel_gap": 1e-6,
    "mip_abs_gap": 1e-9,
    "qp_regularization_value": 1e-11,
}
# Where the optimum is not unique, a vertex jumps about among the optima, and the centre does not.
_INTERIOR = {"solver": "ipm", "run_crossover": "choose", "ipm_optimality_tolerance": 1e-10}


def is_available() -> bool:
    return find_spec("highspy") is not None


def solve(
    program: Program,
    bounds: Bounds,
    parameters: Array,
    start: Array,
    *,
    warm: bool,
    iterations: int,
    seconds: float,
    options: Mapping[str, Any],
) -> Result:
    return solve_as_matrices(partial(_run, warm, options), program, bounds, parameters, start, seconds)


def _run(warm: bool, options: Mapping[str, Any], matrices: Matrices, start: Array, seconds: float) -> Found:
    import highspy

    highs, integers = highspy.Highs(), matrices.bounds.has_integers
    # The active-set method for quadratic programs can cycle for ever.
    limits = {"time_limit": float(seconds), "qp_iteration_limit": 1000 + 5 * len(start)}
    method = {} if integers or matrices.curvature.nnz else _INTERIOR
    for name, value in (_OPTIONS | limits | method).items():
        highs.setOptionValue(name, value)
    for name, value in options.items():
        if not isinstance(value, str | int | float) or highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ModelError(f"HiGHS refused the option {name} = {value!r}.")
    highs.passModel(_model(matrices))
    if warm and integers:
        incumbent = highspy.HighsSolution()
        incumbent.col_value = start
        highs.setSolution(incumbent)
    with Interruption() as interruption:
        for callback in (highs.cbMipInterrupt, highs.cbIpmInterrupt):
            callback.subscribe(lambda event: event.interrupt(interruption.asked))
        highs.run()
    code, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return Found(
        _STATUS.get(code.name, "failed"),
        f"HiGHS: {highs.modelStatusToString(code).lower()}",
        np.array(solution.col_value) if feasible or code.name == "kOptimal" else None,
        -np.array(solution.row_dual) if solution.dual_valid else None,
        max(info.ipm_iteration_count, 1),
        info.mip_dual_bound if integers else np.nan,
    )


def _model(matrices: Matrices) -> Any:
    import highspy
    from scipy.sparse import tril

    model, bounds, matrix = highspy.HighsModel(), matrices.bounds, matrices.matrix
    lp = model.lp_
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.offset_, lp.col_cost_, lp.col_lower_, lp.col_upper_ = (
        matrices.constant,
        matrices.cost,
        bounds.lower,
        bounds.upper,
    )
    lp.row_lower_, lp.row_upper_ = bounds.row_lower, bounds.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if bounds.integer is not None and bounds.has_integers:
        lp.integrality_ = [highspy.HighsVarType(int(whole)) for whole in bounds.integer]
    if matrices.curvature.nnz:
        hessian, triangle = model.hessian_, tril(matrices.curvature, format="csc")
        hessian.dim_ = lp.num_col_
        hessian.start_, hessian.index_, hessian.value_ = triangle.indptr, triangle.indices, triangle.data
    return model
