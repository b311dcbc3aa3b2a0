"""rockit, whose controls are constant on an interval."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np
import rockit

from benchmarks.peers.problems import Problem, heat
from benchmarks.peers.tools import IPOPT, Answer, Unsolved


def warm_up() -> None:
    solve(heat(3), intervals=3)


def solve(
    problem: Problem,
    intervals: int,
    degree: int = 3,
    steps: int = 0,
    stretch: float = 1,
    expand: bool = True,
    **ipopt: Any,
) -> Answer:
    """Collocation, or multiple shooting with `steps` of RK4 on an interval, whose length is free within `stretch`."""
    least, guess, greatest = problem.horizon
    ocp = rockit.Ocp(T=rockit.FreeTime(guess) if least < greatest else guess)
    if least < greatest:
        ocp.subject_to(least <= (greatest >= ocp.T))
    scales, initial = ca.DM([own.scale for own in problem.states]), ca.DM([own.guess[0] for own in problem.states])
    x, u = ocp.state(len(problem.states), scale=scales), ocp.control(len(problem.controls))

    # One scalar graph for the model is much cheaper than rockit's matrix graph of the same scalars.
    symbols = ca.SX.sym("x", x.numel()), ca.SX.sym("u", u.numel())
    point = [own.elements() for own in symbols]
    running = problem.running(*point) if problem.running else 0
    rates, cost = ca.Function("node", symbols, [ca.vcat(problem.rates(*point, ca)), running])(x, u)
    ocp.set_der(x, rates, scale=scales)

    ocp.subject_to(ocp.at_t0(x) == initial, scale=scales)
    for block, unknowns in ((x, problem.states), (u, problem.controls)):
        start, end = np.array([own.guess for own in unknowns], float).T
        ocp.set_initial(block, ca.DM(start) + ca.DM(end - start) * ocp.t / guess)
        for row, own in enumerate(unknowns):
            if own.upper < np.inf:
                ocp.subject_to(own.lower <= (block[row] <= own.upper))
            elif own.lower > -np.inf:
                ocp.subject_to(own.lower <= block[row])
            if own.pinned:
                ocp.subject_to(ocp.at_tf(block[row]) == own.guess[1], scale=own.scale)
    if problem.walls:
        wall = ocp.parameter()
        ocp.set_value(wall, problem.walls[0])
        ocp.subject_to(x[0] <= wall)
    if problem.maximized is not None:
        objective, sign = ocp.at_tf(x[problem.maximized]), -1
    else:
        objective, sign = ocp.integral(cost) if problem.running else ocp.T, 1
    ocp.add_objective(sign * problem.weight * objective)

    length = guess / intervals
    grid = rockit.FreeGrid(min=length / stretch, max=length * stretch) if stretch > 1 else rockit.UniformGrid()
    if steps:
        ocp.method(rockit.MultipleShooting(N=intervals, M=steps, intg="rk", grid=grid))
    else:
        ocp.method(rockit.DirectCollocation(N=intervals, degree=degree, grid=grid))
    ocp.solver("ipopt", {"expand": expand, "print_time": False, "ipopt": IPOPT | ipopt})

    if problem.walls:
        return Answer(_follow(ocp, objective, wall, [x, u], problem))
    try:
        found = ocp.solve()
    except RuntimeError:
        raise Unsolved(ocp.non_converged_solution.stats["return_status"]) from None
    breaks, control = found.sample(u[0], grid="control")
    return Answer([found.value(objective)], breaks, (breaks[:-1] + breaks[1:]) / 2, control[:-1])


def _follow(ocp: rockit.Ocp, objective: ca.MX, wall: ca.MX, signals: list[ca.MX], problem: Problem) -> list[float]:
    """One solver for all the cases, each started from the one before."""
    values = [ocp.sample(own, grid=grid)[1] for own, grid in zip(signals, ("control", "control-"), strict=True)]
    step = ocp.to_function("step", [ocp.value(wall), *values], [ocp.value(objective), *values])
    objectives, start = [], [ocp.initial_value(own) for own in values]
    for value in problem.walls:
        reached, *start = step(value, *start)
        if not step.stats()["success"]:
            raise Unsolved(step.stats()["return_status"])
        objectives.append(float(reached))
    return objectives
