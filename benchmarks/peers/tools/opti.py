"""Radau collocation written by hand on CasADi's `Opti`, with whole-mesh matrix expressions and no loop over nodes."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from benchmarks.peers.problems import Problem, heat
from benchmarks.peers.tools import IPOPT, WARM_START, Answer, Unsolved, mesh


def warm_up() -> None:
    solve(heat(3), intervals=3)


def solve(
    problem: Problem,
    intervals: int,
    degree: int = 3,
    grading: float = 1,
    held: bool = False,
    stretch: float = 1,
    expand: bool = True,
    **ipopt: Any,
) -> Answer:
    """`held` keeps the controls constant on an interval, whose length is free within the factor `stretch`."""
    states, controls, count = problem.states, problem.controls, intervals * degree
    nodes = np.array(ca.collocation_points(degree, "radau"))
    slopes, _, weights = ca.collocation_coeff(nodes.tolist())
    spread = ca.kron(ca.DM.eye(intervals), ca.DM.ones(1, degree))  # from intervals to their nodes
    scales, initial = np.array([[own.scale, own.guess[0]] for own in states]).T

    x, u = ca.SX.sym("x", len(states)), ca.SX.sym("u", len(controls))
    point = (x * scales).elements(), u.elements()
    running = problem.running(*point) if problem.running else 0
    node = ca.Function("node", [x, u], [ca.vcat(problem.rates(*point, ca)) / scales, running])

    opti = ca.Opti()
    breaks = mesh(intervals, grading)
    lengths = np.diff(breaks)
    fractions = (breaks[:-1, None] + np.outer(lengths, nodes)).ravel()
    X, U = opti.variable(len(states), count), opti.variable(len(controls), intervals if held else count)
    wall = opti.parameter()
    for block, unknowns, at in ((X, states, fractions), (U, controls, breaks[1:] - lengths / 2 if held else fractions)):
        opti.set_initial(block, np.array([own.line(at) / own.scale for own in unknowns]))
        for row, own in enumerate(unknowns):
            if np.isfinite([own.lower, own.upper]).any():
                opti.subject_to(opti.bounded(own.lower / own.scale, block[row, :], own.upper / own.scale))
    for row, own in enumerate(states):
        if own.pinned:
            opti.subject_to(X[row, -1] == own.guess[1] / own.scale)
    if problem.walls:
        opti.subject_to(X[0, :-1] <= wall)

    least, guess, greatest = problem.horizon
    if stretch > 1:
        stretches = opti.variable(1, intervals)
        opti.set_initial(stretches, 1)
        opti.subject_to(opti.bounded(1 / stretch, stretches, stretch))
        steps = guess * stretches * lengths[None]
        opti.subject_to(opti.bounded(least, ca.sum2(steps), greatest))
    elif least < greatest:
        horizon = opti.variable()
        opti.set_initial(horizon, 1)
        opti.subject_to(opti.bounded(least / guess, horizon, greatest / guess))
        steps = guess * horizon * lengths[None]
    else:
        steps = ca.MX(guess * lengths[None])

    node_steps = steps @ spread
    rates, costs = node.map(count)(X, U @ spread if held else U)
    starts = ca.horzcat(initial / scales, X[:, degree - 1 : -1 : degree])
    changes = X @ ca.kron(ca.DM.eye(intervals), slopes[1:, :]) + starts @ ca.kron(ca.DM.eye(intervals), slopes[0, :])
    defects = ca.vec(rates * ca.repmat(node_steps, len(states)) - changes) == 0
    opti.subject_to(defects)
    quadrature = np.tile(weights.full().ravel(), intervals)
    if problem.maximized is not None:
        objective, sign = X[problem.maximized, -1] * scales[problem.maximized], -1
    else:
        objective, sign = (costs * node_steps) @ quadrature if problem.running else ca.sum2(steps), 1
    opti.minimize(sign * problem.weight * objective)
    options = IPOPT | (WARM_START if problem.walls else {}) | ipopt
    opti.solver("ipopt", {"expand": expand, "detect_simple_bounds": True, "print_time": False}, options)

    if problem.walls:
        return Answer(_follow(opti, objective, wall, problem))
    try:
        found = opti.solve()
    except RuntimeError:
        raise Unsolved(opti.return_status()) from None
    lengths = np.atleast_1d(found.value(steps))
    breaks = np.r_[0, np.cumsum(lengths)]
    # The optimum's slopes by the intervals' starts are the adjoints of highest order.
    multipliers = np.reshape(found.value(opti.dual(defects)), (intervals, degree, -1))
    adjoints = -slopes.full()[0] @ multipliers / scales / problem.weight
    return Answer(
        [found.value(objective)],
        breaks,
        (breaks[:-1, None] + np.outer(lengths, 0.5 if held else nodes)).ravel(),
        found.value(U[0, :]),
        np.c_[breaks[:-1], adjoints],
    )


def _follow(opti: ca.Opti, objective: ca.MX, wall: ca.MX, problem: Problem) -> list[float]:
    """One solver for all the cases, each started from the values and multipliers of the one before."""
    step = opti.to_function("step", [wall, opti.x, opti.lam_g], [objective, opti.x, opti.lam_g])
    objectives, start = [], [opti.value(opti.x, opti.initial()), 0]
    for value in problem.walls:
        reached, *start = step(value, *start)
        if not step.stats()["success"]:
            raise Unsolved(step.stats()["return_status"])
        objectives.append(float(reached))
    return objectives
