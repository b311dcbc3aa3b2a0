"""A Pyomo model with integer variables, solved with no gap by CBC or HiGHS."""

from __future__ import annotations

import math
from typing import Any

from pontryagin.errors import SolveError
from pontryagin.solvers import cbc

SOLVERS = ("cbc", "highs")
_OPTIONS: dict[str, dict[str, float | str]] = {
    "cbc": {
        "ratioGap": 0,
        "allowableGap": 0,
        "increment": 1e-7,
        "integerTolerance": 1e-9,
        "preprocess": "off",
        "cuts": "root",
    },
    "highs": {"mip_rel_gap": 0, "mip_abs_gap": 1e-7, "mip_feasibility_tolerance": 1e-9},
}


def solve_milp(model: Any, name: str, seconds: float, nodes: int | None = None) -> str:
    """Returns "optimal", "feasible" or "infeasible"; "limit" if the search ended with no point."""
    import pyomo.environ as pyo
    from pyomo.common.log import LoggingIntercept

    solver = pyo.SolverFactory(name, executable=cbc.executable()) if name == "cbc" else pyo.SolverFactory(name)
    limit = {} if math.isinf(seconds) else {"seconds" if name == "cbc" else "time_limit": max(seconds, 1e-3)}
    if nodes is not None:
        limit["maxNodes" if name == "cbc" else "mip_max_nodes"] = nodes
    with LoggingIntercept(module="pyomo"):
        report = solver.solve(model, load_solutions=False, options=_OPTIONS[name] | limit)
        verdict = str(report.solver.termination_condition)
        if verdict in ("infeasible", "infeasibleOrUnbounded"):
            return "infeasible"
        if verdict not in (
            "optimal",
            "maxTimeLimit",
            "maxIterations",
            "maxEvaluations",
            "other",
            "intermediateNonInteger",
        ):
            raise SolveError(f"The solver {name!r} failed: {verdict}.")
        if verdict == "intermediateNonInteger" or not len(report.solution):
            return "limit"
        model.solutions.load_from(report)
    return "optimal" if verdict == "optimal" else "feasible"
