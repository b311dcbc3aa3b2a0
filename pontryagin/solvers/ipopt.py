"""IPOPT, as embedded in CasADi's wheel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca

from pontryagin.numeric import Array
from pontryagin.solvers import nlpsol
from pontryagin.solvers.program import RELAXATION, Bounds, Program, Result

_STATUS = {
    "Solve_Succeeded": "solved",
    "Solved_To_Acceptable_Level": "solved",
    "Feasible_Point_Found": "solved",
    "Infeasible_Problem_Detected": "infeasible",
    "Diverging_Iterates": "unbounded",
    "Invalid_Number_Detected": "not_a_number",
    "Maximum_Iterations_Exceeded": "limit",
    "Maximum_WallTime_Exceeded": "limit",
    "Maximum_CpuTime_Exceeded": "limit",
}
_TOL = 1e-9
# Leave check_derivatives_for_naninf off: with it IPOPT 3.14.19 crashes when a trial point gives NaN.
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "diverging_iterates_tol": 1e12,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": RELAXATION,
    "honor_original_bounds": "yes",
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 6,  # QAMD, which copes with the dense columns of free times and variables
}
# From a good start, a small barrier keeps the iterates near it.
_WARM = {"mu_init": 1e-4, "bound_push": 1e-4, "bound_frac": 1e-4, "slack_bound_push": 1e-4, "slack_bound_frac": 1e-4}


def is_available() -> bool:
    return bool(ca.has_nlpsol("ipopt"))


def defaults(warm: bool, program: Program) -> dict[str, Any]:
    return _OPTIONS | (_WARM if warm else {}) | {"tol": max(_TOL, 10 * program.grain)}


def verdict(code: str) -> tuple[str, str]:
    """The status and the message for one of IPOPT's return codes."""
    return _STATUS.get(code, "failed"), f"IPOPT: {code.replace('_', ' ').lower()}"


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
    limits = {"max_iter": iterations, "max_wall_time": min(max(seconds, 1e-6), 1e20)}
    settings = {**nlpsol.derivatives(program), "ipopt": defaults(warm, program) | limits | dict(options)}
    stats, (primal, rows, boxes) = nlpsol.run("ipopt", program, bounds, parameters, start, settings, options)
    code = stats["return_status"]
    if code == "NonIpopt_Exception_Thrown":
        # CasADi turns Ctrl-C into an exception that IPOPT swallows.
        raise KeyboardInterrupt
    return Result(*verdict(code), primal, rows, boxes, stats.get("iter_count", 0))
