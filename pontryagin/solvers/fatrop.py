"""Fatrop, an interior point method that solves its steps by a Riccati recursion, as embedded in CasADi's wheel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca

from pontryagin.numeric import Array
from pontryagin.solvers import nlpsol
from pontryagin.solvers.interruption import Interruption
from pontryagin.solvers.program import Bounds, Program, Result
from pontryagin.solvers.stages import Stages

_WORDS = {"solved": "converged", "limit": "maximum iterations exceeded", "failed": "did not converge"}
_OPTIONS = {"print_level": 0, "tolerance": 1e-9, "tol_acceptable": 1e-7, "mu_init": 0.1}
_WARM = {"mu_init": 1e-4, "bound_push": 1e-4, "bound_frac": 1e-4}


def is_available() -> bool:
    return bool(ca.has_nlpsol("fatrop"))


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
    own = _OPTIONS | (_WARM if warm else {}) | {"max_iter": iterations} | dict(options)

    def run(stages: Stages) -> Result:
        settings = {
            "structure_detection": "manual",
            "N": len(stages.states) - 1,
            "nx": stages.states,
            "nu": stages.controls,
            "ng": stages.constraints,
            "equality": (stages.bounds.row_lower == stages.bounds.row_upper).tolist(),
            "no_nlp_grad": False,
            "fatrop": own,
        }
        stats, found = nlpsol.run("fatrop", stages.program, stages.bounds, parameters, stages.start, settings, options)
        count = stats["iter_count"]
        status = "solved" if stats["success"] else "limit" if count >= own["max_iter"] else "failed"
        return Result(status, f"Fatrop: {_WORDS[status]}", *found, count)

    with Interruption():
        return nlpsol.in_stages(run, program, bounds, parameters, start)
