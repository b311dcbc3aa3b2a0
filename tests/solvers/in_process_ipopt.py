"""A nonlinear solver for Pyomo that needs no executable: IPOPT, on the model's own expressions.

Like the executable, it has Pyomo write a .nl file, ignores integrality, and gives duals as slopes of the optimum.
"""

import io

import casadi as ca
import pyomo.environ as pyo
from pyomo.opt import SolverResults, TerminationCondition
from pyomo.repn.plugins.nl_writer import NLWriter

_CONDITIONS = {
    "Solve_Succeeded": TerminationCondition.optimal,
    "Infeasible_Problem_Detected": TerminationCondition.infeasible,
    "Diverging_Iterates": TerminationCondition.unbounded,
    "Maximum_Iterations_Exceeded": TerminationCondition.maxIterations,
}


def symbolic(expression, symbols):
    if id(expression) in symbols:
        return symbols[id(expression)]
    if not hasattr(expression, "is_expression_type") or not expression.is_expression_type():
        return ca.SX(pyo.value(expression))
    operands, kind = [symbolic(operand, symbols) for operand in expression.args], type(expression).__name__
    if kind == "Expr_ifExpression":
        return ca.if_else(*operands)
    if kind in ("UnaryFunctionExpression", "AbsExpression"):
        return getattr(ca, expression.getname().replace("abs", "fabs"))(*operands)
    return expression._apply_operation(operands)


@pyo.SolverFactory.register("in_process_ipopt")
class InProcessIpopt:
    def available(self, exception_flag=False):
        return True

    def solve(self, model, options=None, **_):
        NLWriter().write(model, io.StringIO(), linear_presolve=False)
        variables = [entry for entry in model.component_data_objects(pyo.Var) if not entry.fixed]
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        w = ca.SX.sym("w", len(variables))
        symbols = dict(zip(map(id, variables), w.elements(), strict=True))
        bodies = ca.vertcat(*(symbolic(row.body, symbols) for row in rows))
        quiet = {
            "print_level": 0,
            "sb": "yes",
            "tol": 1e-9,
            "bound_relax_factor": 1e-10,
            "diverging_iterates_tol": 1e12,
        }
        solver = ca.nlpsol(
            "ipopt",
            "ipopt",
            {"x": w, "f": int(objective.sense) * symbolic(objective.expr, symbols), "g": bodies},
            {"ipopt": quiet | (options or {}), "print_time": False, "show_eval_warnings": False},
        )
        sides = {
            f"{side}{kind}": [
                sign * ca.inf if getattr(entry, side) is None else getattr(entry, side) for entry in entries
            ]
            for side, sign in (("lb", -1), ("ub", 1))
            for kind, entries in (("x", variables), ("g", rows))
        }
        found = solver(x0=[entry.value or 0 for entry in variables], **sides)
        for entry, value in zip(variables, found["x"].nonzeros(), strict=True):
            entry.set_value(value, skip_validation=True)
        if hasattr(model, "dual"):
            model.dual.update(zip(rows, (-found["lam_g"]).nonzeros(), strict=True))
        report = SolverResults()
        report.solver.termination_condition = _CONDITIONS.get(
            solver.stats()["return_status"], TerminationCondition.error
        )
        return report
