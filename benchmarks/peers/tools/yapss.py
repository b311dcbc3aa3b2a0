"""yapss in one phase, with its automatic first and second derivatives and its scaling."""

from __future__ import annotations

from typing import Any

import numpy as np
import yapss
import yapss.math

from benchmarks.peers.problems import Problem, heat
from benchmarks.peers.tools import IPOPT, Answer, Unsolved, mesh

_SOLVED = (0, 1)  # to IPOPT's tolerance, and to its acceptable one


def warm_up() -> None:
    solve(heat(3), intervals=3)


def solve(
    problem: Problem,
    intervals: int | None = None,
    degree: int = 3,
    grading: float = 1,
    scheme: str = "lgr",
    **ipopt: Any,
) -> Answer:
    """Without `intervals`, the mesh, the scheme and IPOPT's options are yapss's own."""
    ocp = _stated(problem)
    options = {"print_level": 0, "sb": "yes"}
    if intervals:
        ocp.mesh.phase[0].collocation_points = intervals * (degree,)
        ocp.mesh.phase[0].fraction = tuple(np.diff(mesh(intervals, grading)))
        ocp.spectral_method, options = scheme, IPOPT | ipopt
    for name, value in options.items():
        setattr(ocp.ipopt_options, name, value)

    objectives = []
    for wall in problem.walls or [problem.states[0].upper]:
        ocp.bounds.phase[0].state.upper[0] = wall
        solution = ocp.solve()
        if solution.nlp_info.ipopt_status not in _SOLVED:
            raise Unsolved(solution.nlp_info.ipopt_status_message)
        objectives.append(solution.objective)
        ocp.guess(solution)
    phase = solution.phase[0]
    breaks = np.r_[0, np.cumsum(ocp.mesh.phase[0].fraction)] * phase.final_time
    return Answer(objectives, breaks, phase.time_c, phase.control[0], np.c_[phase.time_c, phase.costate.T])


def _stated(problem: Problem) -> yapss.Problem:
    states, controls = problem.states, problem.controls
    ocp = yapss.Problem(name=problem.name, nx=[len(states)], nu=[len(controls)], nq=[int(bool(problem.running))])

    def objective(arg: yapss.ObjectiveArg) -> None:
        phase = arg.phase[0]
        if problem.maximized is not None:
            arg.objective = phase.final_state[problem.maximized]
        else:
            arg.objective = phase.integral[0] if problem.running else phase.final_time

    def continuous(arg: yapss.ContinuousArg) -> None:
        phase = arg.phase[0]
        phase.dynamics[:] = problem.rates(phase.state, phase.control, yapss.math)
        if problem.running:
            phase.integrand[0] = problem.running(phase.state, phase.control)

    ocp.functions.objective, ocp.functions.continuous = objective, continuous
    ocp.sense = "minimize" if problem.maximized is None else "maximize"

    bounds, guess, scale = ocp.bounds.phase[0], ocp.guess.phase[0], ocp.scale.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0
    bounds.final_time.lower, horizon, bounds.final_time.upper = map(float, problem.horizon)
    for box, unknowns in ((bounds.state, states), (bounds.control, controls)):
        box.lower[:], box.upper[:] = [own.lower for own in unknowns], [own.upper for own in unknowns]
    for row, own in enumerate(states):
        bounds.initial_state.lower[row] = bounds.initial_state.upper[row] = own.guess[0]
        if own.pinned:
            bounds.final_state.lower[row] = bounds.final_state.upper[row] = own.guess[1]
    guess.time, guess.state, guess.control = (
        (0, horizon),
        [own.guess for own in states],
        [own.guess for own in controls],
    )
    scale.state = scale.dynamics = [own.scale for own in states]
    scale.time, ocp.scale.objective = horizon, 1 / problem.weight
    return ocp
