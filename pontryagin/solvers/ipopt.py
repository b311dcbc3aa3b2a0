"""IPOPT, as embedded in CasADi's wheel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.errors import ModelError
from pontryagin.numeric import Array
from pontryagin.solvers.program import Bounds, Program, Result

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
# Leave check_derivatives_for_naninf off: with it IPOPT 3.14.19 crashes when a trial point gives NaN.
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "tol": 1e-9,
    "diverging_iterates_tol": 1e12,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 1e-10,
    "honor_original_bounds": "yes",
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 6,  # QAMD, which copes with the dense columns of free times and variables
}
# From a good start, a small barrier keeps the iterates near it.
_WARM = {"mu_init": 1e-4, "bound_push": 1e-4, "bound_frac": 1e-4, "slack_bound_push": 1e-4, "slack_bound_frac": 1e-4}


def is_available() -> bool:
    return bool(ca.has_nlpsol("ipopt"))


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
    w, p = ca.MX.sym("w", program.size), ca.MX.sym("p", program.parameter_count)
    objective_weight, weights = ca.MX.sym("sigma"), ca.MX.sym("y", program.row_count)
    values, jacobian = program.values(w, p), program.jacobian(w, p)
    hessian = program.hessian(w, p, ca.vertcat(objective_weight, weights))
    limits = {"max_iter": iterations, "max_wall_time": min(max(seconds, 1e-6), 1e20)}
    settings = {
        "grad_f": ca.Function("grad_f", [w, p], [values[0], ca.densify(jacobian[0, :].T)]),
        "jac_g": ca.Function("jac_g", [w, p], [values[1:], jacobian[1:, :]]),
        "hess_lag": ca.Function("hess_lag", [w, p, objective_weight, weights], [ca.triu(hessian)]),
        "ipopt": _OPTIONS | (_WARM if warm else {}) | limits | dict(options),
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "print_time": False,
        "show_eval_warnings": False,
        "inputs_check": False,
    }
    try:
        solver = ca.nlpsol("ipopt", "ipopt", {"x": w, "p": p, "f": values[0], "g": values[1:]}, settings)
    except RuntimeError as error:
        if not options:
            raise
        raise ModelError(f"IPOPT refused the options {dict(options)}: {str(error).splitlines()[-1]}") from None
    found = solver(
        x0=start, p=parameters, lbx=bounds.lower, ubx=bounds.upper, lbg=bounds.row_lower, ubg=bounds.row_upper
    )
    stats = solver.stats()
    code = stats["return_status"]
    if code == "NonIpopt_Exception_Thrown":
        # CasADi turns Ctrl-C into an exception that IPOPT swallows.
        raise KeyboardInterrupt
    primal, rows, boxes = (np.array(found[name].nonzeros()) for name in ("x", "lam_g", "lam_x"))
    message = f"IPOPT: {code.replace('_', ' ').lower()}"
    return Result(_STATUS.get(code, "failed"), message, primal, rows, boxes, stats.get("iter_count", 0))
