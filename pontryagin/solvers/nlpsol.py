"""What the nonlinear solvers embedded in CasADi's wheel have in common."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.errors import ModelError
from pontryagin.numeric import Array
from pontryagin.solvers.program import Bounds, Program

_QUIET = {
    "no_nlp_grad": True,
    "calc_lam_p": False,
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,
    "error_on_fail": False,
}


def derivatives(program: Program) -> dict[str, ca.Function]:
    """The program's own derivatives, as the options by which IPOPT and Bonmin take them."""
    w, p = ca.MX.sym("w", program.size), ca.MX.sym("p", program.parameter_count)
    objective_weight, weights = ca.MX.sym("sigma"), ca.MX.sym("y", program.row_count)
    values, jacobian = program.values(w, p), program.jacobian(w, p)
    hessian = program.hessian(w, p, ca.vertcat(objective_weight, weights))
    return {
        "grad_f": ca.Function("grad_f", [w, p], [values[0], ca.densify(jacobian[0, :].T)]),
        "jac_g": ca.Function("jac_g", [w, p], [values[1:, 0], jacobian[1:, :]]),
        "hess_lag": ca.Function("hess_lag", [w, p, objective_weight, weights], [ca.triu(hessian)]),
    }


def run(
    plugin: str,
    program: Program,
    bounds: Bounds,
    parameters: Array,
    start: Array,
    settings: Mapping[str, Any],
    options: Mapping[str, Any],
) -> tuple[dict[str, Any], list[Array]]:
    """The solver's statistics, and its variables and multipliers. `options` are the user's part of `settings`."""
    w, p = ca.MX.sym("w", program.size), ca.MX.sym("p", program.parameter_count)
    values = program.values(w, p)
    try:
        solver = ca.nlpsol(
            plugin, plugin, {"x": w, "p": p, "f": values[0], "g": values[1:, 0]}, _QUIET | dict(settings)
        )
        found = solver(
            x0=start, p=parameters, lbx=bounds.lower, ubx=bounds.upper, lbg=bounds.row_lower, ubg=bounds.row_upper
        )
    except RuntimeError as error:
        if not options:
            raise
        raise ModelError(f"{plugin} refused the options {dict(options)}: {str(error).splitlines()[-1]}") from None
    return solver.stats(), [np.array(found[name].nonzeros()) for name in ("x", "lam_g", "lam_x")]
