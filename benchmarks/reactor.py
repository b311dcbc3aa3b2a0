"""The reactor's start-up to 1e-4, beside a finite-difference CasADi script: `python -m benchmarks.reactor`."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable

import casadi as ca
import numpy as np

import pontryagin as pt

EXACT = 0.04777780


def differences(cells: int, intervals: int, degree: int) -> float:
    """Central differences with ghost nodes, Radau collocation, and IPOPT with the orderings that suit it."""
    state, wall = ca.SX.sym("u", cells + 1, 2), ca.SX.sym("th")
    reaction = 0.05 * (
        2.51e5 * ca.exp(-5.03 / state[:, 1]) * state[:, 0] - 1.995e7 * ca.exp(-10.06 / state[:, 1]) * (1 - state[:, 0])
    )
    rates = []
    for u, feed, source in (
        (state[:, 0], 0.9, -reaction),
        (state[:, 1], 0.6, 0.2 * reaction - 1.5 * (state[:, 1] - wall)),
    ):
        padded = ca.vertcat(u[1] - 10 / cells * (u[0] - feed), u, u[-2])
        rates.append(ca.diff(padded, 2) * cells**2 / 5 - (padded[2:] - padded[:-2]) * cells / 2 + source)
    state, rate, start = ca.vec(state), ca.vertcat(*rates), np.repeat([0.9, 0.6], cells + 1)
    target = ca.integrator("steady", "cvodes", {"x": state, "p": wall, "ode": rate}, 0, 8, {"reltol": 1e-9})(
        x0=start, p=0.6
    )["xf"]
    weights = np.tile(np.r_[0.5, np.ones(cells - 1), 0.5] / cells, 2)
    node = ca.Function("node", [state, wall], [rate, ca.dot(weights, (state - target) ** 2)])

    slopes, _, quadrature = ca.collocation_coeff(ca.collocation_points(degree, "radau"))
    count = intervals * degree
    states, walls = ca.MX.sym("x", len(start), count), ca.MX.sym("th", 1, count)
    motion, costs = node.map(count)(states, walls)
    points = ca.horzcat(start, states)
    defects = (
        ca.horzcat(*(points[:, k : k + degree + 1] @ slopes for k in range(0, count, degree))) - motion / intervals
    )
    program = {
        "x": ca.veccat(states, walls),
        "f": 1000 * costs @ ca.repmat(quadrature, intervals) / intervals,
        "g": ca.vec(defects),
    }
    options = {"print_level": 0, "sb": "yes", "tol": 1e-6, "mumps_permuting_scaling": 0, "mumps_pivot_order": 5}
    solver = ca.nlpsol("reactor", "ipopt", program, {"ipopt": options, "print_time": False})
    free = np.full(states.numel(), np.inf)
    found = solver(
        x0=np.r_[np.tile(start, count), [0.6] * count],
        lbx=np.r_[-free, [0.53] * count],
        ubx=np.r_[free, [0.67] * count],
        lbg=0,
        ubg=0,
    )
    assert solver.stats()["success"]
    return float(found["f"]) / 1000


def ours() -> float:
    solution = pt.solve(pt.catalog.problem("reactor-startup"))
    assert solution.status == "optimal"
    return solution.objective


def row(label: str, method: Callable[[], float], runs: int) -> None:
    seconds = []
    for _ in range(runs):
        start, objective = time.process_time(), method()
        seconds.append(time.process_time() - start)
    print(f"| {label} | {abs(objective / EXACT - 1):.1e} | {statistics.median(seconds):.2f} |", flush=True)


def main() -> None:
    print("| method | error in the cost | seconds |\n|---|---|---|")
    row("`pt.solve`", ours, 5)
    for cells, intervals, degree in ((40, 20, 3), (60, 20, 3), (80, 20, 3), (80, 30, 3), (100, 15, 3), (100, 20, 3)):
        row(
            f"{cells} cells, {intervals} intervals of {degree} nodes",
            lambda mesh=(cells, intervals, degree): differences(*mesh),
            1,
        )


if __name__ == "__main__":
    main()
