"""`pyomo.dae` with Radau collocation, solved in this process by cyipopt on the AMPL solver library's derivatives."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo import dae

from benchmarks.peers.problems import Problem, Unknown, heat
from benchmarks.peers.tools import IPOPT, Answer, Unsolved, mesh


def warm_up() -> None:
    solve(heat(3), intervals=3)


def solve(
    problem: Problem, intervals: int, degree: int = 3, grading: float = 1, held: bool = False, **ipopt: Any
) -> Answer:
    """Time runs from 0 to 1, and the variables are in units of their scales. The running cost is one more state."""
    states = [*problem.states, Unknown((0, 0))] if problem.running else problem.states
    least, guess, greatest = problem.horizon
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(initialize=mesh(intervals, grading).tolist())
    m.x, m.u = pyo.Var(range(len(states)), m.t), pyo.Var(range(len(problem.controls)), m.t)
    m.slope = dae.DerivativeVar(m.x, wrt=m.t)
    m.horizon = pyo.Var(bounds=(least / guess, greatest / guess), initialize=1)
    m.horizon.fixed = least == greatest
    collocation = pyo.TransformationFactory("dae.collocation")
    collocation.apply_to(m, nfe=intervals, ncp=degree, scheme="LAGRANGE-RADAU")
    if held:
        collocation.reduce_collocation_points(m, var=m.u, ncp=1, contset=m.t)
    nodes = list(m.t)[1:]

    @cache
    def rates(t: float) -> list[Any]:
        x = [own.scale * m.x[row, t] for row, own in enumerate(problem.states)]
        u = [m.u[row, t] for row in range(len(problem.controls))]
        return problem.rates(x, u, pyo) + ([problem.running(x, u)] if problem.running else [])

    @m.Constraint(range(len(states)), nodes)
    def motion(m: pyo.ConcreteModel, row: int, t: float) -> Any:
        return m.slope[row, t] == m.horizon * (guess / states[row].scale) * rates(t)[row]

    for block, unknowns in ((m.x, states), (m.u, problem.controls)):
        for row, own in enumerate(unknowns):
            for t, value in zip(m.t, own.line(np.array(list(m.t))).tolist(), strict=True):
                block[row, t].bounds = own.lower / own.scale, own.upper / own.scale
                block[row, t].value = value / own.scale
    for row, own in enumerate(states):
        m.x[row, 0].fix()
        m.x[row, 1].fixed = own.pinned
    if problem.maximized is not None:
        objective, sign = states[problem.maximized].scale * m.x[problem.maximized, 1], -1
    else:
        objective, sign = m.x[len(states) - 1, 1] if problem.running else guess * m.horizon, 1
    m.objective = pyo.Objective(expr=sign * problem.weight * objective)

    solver, objectives = pyo.SolverFactory("cyipopt"), []
    for wall in problem.walls or [states[0].upper]:
        for t in nodes:
            m.x[0, t].setub(wall / states[0].scale)
        report = solver.solve(m, options=IPOPT | ipopt)
        if not pyo.check_optimal_termination(report):
            raise Unsolved(report.solver.termination_condition)
        objectives.append(pyo.value(objective))
    horizon, control = guess * m.horizon.value, [m.u[0, t].value for t in nodes]
    breaks = np.multiply(horizon, m.t.get_finite_elements())
    if held:
        return Answer(objectives, breaks, (breaks[:-1] + breaks[1:]) / 2, control[::degree])
    return Answer(objectives, breaks, np.multiply(horizon, nodes), control)
