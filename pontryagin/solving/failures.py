"""Finds out why a solve failed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pontryagin.errors import SolveError
from pontryagin.models.expressions.expression import postorder
from pontryagin.numeric import Array, call
from pontryagin.results.diagnosis import Blocker, Diagnosis, Violation
from pontryagin.results.history import History
from pontryagin.results.not_a_number import find_not_a_number
from pontryagin.solvers.elastic import elastic
from pontryagin.solvers.program import Result
from pontryagin.solving.passes import Passes
from pontryagin.solving.runaway import runaway
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.recovery import recover, recover_nodes
from pontryagin.transcription.scaling import Scales, objective_size
from pontryagin.transcription.trajectory import Trajectory

_RUNAWAY = 100  # the factor by which a control must grow, twice over, to count as unbounded
_HANGING = 1e7  # a condition's multiplier, in the objective's sizes, at which a solver's tolerance decides the result
_LEFTOVER = 1e-3  # the same for the share of the objective that the solver's residuals are worth
_FEW = 5
_NEGLIGIBLE = 1e-7


def least_violation(passes: Passes, collocation: Collocation, start: Array) -> Result | None:
    """The motion that breaks the constraints least while it keeps to the bounds, and to the dynamics if it can.

    Its status is "solved" if it breaks none, and "infeasible" otherwise.
    """
    program, path = collocation.program, collocation.path
    stated = np.concatenate([collocation.condition_rows, *(rows.rows for rows in path.at_nodes + path.at_edges)])
    for soft in (stated, np.r_[stated, collocation.defect_rows.ravel()]):
        passes.check_time()
        result = passes.optimise(*elastic(program, collocation.bounds, start, soft), warm=False, iterations=300)
        if result.solved:
            status = "solved" if result.primal[program.size :].max(initial=0) < 1e-6 else "infeasible"
            primal, multipliers = result.primal[: program.size], result.bound_multipliers[: program.size]
            return replace(result, status=status, primal=primal, bound_multipliers=multipliers)
    return None


def failure(collocation: Collocation, result: Result, nearest: Result | None = None, reason: str = "") -> SolveError:
    """The error for a failed result. `nearest` is the point of least violation, where one was found."""
    explained = nearest is not None and nearest.status == "infeasible"
    shown = nearest if nearest is not None and explained else result
    trajectory = recover(collocation, shown)
    fault = None if explained else find_not_a_number(recover_nodes(collocation, result), trajectory.constants)
    status = "not_a_number" if fault else "limit" if reason else shown.status
    growing = None if fault or explained else runaway([trajectory], collocation.scales, _RUNAWAY**2)
    diagnosis = Diagnosis(
        status,
        (reason or result.message) + (f"; {growing}" if growing else ""),
        () if fault or status == "unbounded" else _violations(collocation, shown, trajectory),
        _blockers(collocation, trajectory) if shown.status == "infeasible" else (),
        fault,
    )
    return _error(diagnosis, trajectory)


def check_attained(trajectory: Trajectory, scales: Scales, leftover: float) -> None:
    """Refuse a result whose objective hangs on the solver's tolerance: a target that is approached, but never met."""
    model = trajectory.instance.model
    forces = abs(trajectory.condition_multipliers) * scales.conditions
    sizes = scales.states_at(trajectory.grid.middles)
    adjoints = abs(trajectory.adjoints.on([0.0, 1.0])).max(axis=1) * sizes
    size = max(objective_size(trajectory, scales), scales.objective)
    force = min(forces.max(initial=0), adjoints.max())
    if force > _HANGING * size or (force > size and leftover > _LEFTOVER * size):
        worst = int(forces.argmax())
        name, residual = (
            model.conditions[worst].name,
            call(model.equations.static, trajectory.constants, trajectory.instance.parameters)[1][worst],
        )
        message = f"{name} is met only to within rounding, as when a target is approached but never reached"
        diagnosis = Diagnosis("infeasible", message, (Violation(name, None, float(abs(residual))),))
        raise _error(diagnosis, trajectory)


def check_finite_horizon(trajectory: Trajectory, guessed: Scales) -> None:
    """Refuse a free final time that has grown until the objective's gains were lost in rounding."""
    if trajectory.grid.horizon > 1e8 * guessed.time:
        message = f"The final time grew to {trajectory.grid.times[-1]:.3g}; give it an upper bound, a cost or a guess"
        raise _error(Diagnosis("unbounded", message), trajectory)


def check_bounded(before: Trajectory, after: Trajectory, guessed: Scales) -> None:
    """Refuse a result that only the solver's tolerance has stopped: in its own scales it runs away again."""
    if growing := runaway([before, after], guessed, _RUNAWAY):
        shrinks = "The final time shrinks to zero while " * (after.grid.horizon < before.grid.horizon / 2)
        raise _error(Diagnosis("unbounded", shrinks + growing), after)


def unsettled(trajectory: Trajectory) -> SolveError:
    message = "The objective changes widely with every finer mesh, so the problem may have no solution"
    return _error(Diagnosis("failed", message), trajectory)


def _error(diagnosis: Diagnosis, trajectory: Trajectory) -> SolveError:
    name = trajectory.instance.model.name
    return SolveError(f"Problem {name!r} was not solved: {diagnosis}", diagnosis, History(trajectory))


def _violations(collocation: Collocation, result: Result, trajectory: Trajectory) -> tuple[Violation, ...]:
    model, layout, parameters = collocation.model, collocation.layout, collocation.instance.parameters
    excess = np.nan_to_num(collocation.excess(result))
    sizes = excess * collocation.assembly.row_scale
    node_times = recover_nodes(collocation, result).points[:, -2]
    found: list[tuple[float, Violation]] = []
    marks = call(model.equations.static, trajectory.constants, parameters)[2]
    sample_times = {sample.symbol: float(marks[sample.mark]) for sample in model.samples}
    for row, index in zip(collocation.condition_rows, collocation.row_conditions, strict=True):
        condition = model.conditions[index]
        times = {sample_times[node] for node in postorder([condition.residual]) if node in sample_times}
        found.append((excess[row], Violation(condition.name, times.pop() if len(times) == 1 else None, sizes[row])))
    for groups, times_of in (
        (collocation.path.at_nodes, node_times),
        (collocation.path.at_edges, trajectory.grid.times),
    ):
        for rows in groups:
            for constraint in np.unique(rows.constraints):
                worst = np.argmax(np.where(rows.constraints == constraint, excess[rows.rows], -np.inf))
                row, time = rows.rows[worst], float(times_of[rows.places[worst]])
                found.append((excess[row], Violation(model.path[constraint].name, time, sizes[row])))
    intervals = np.repeat(np.arange(len(layout.steps)), layout.steps)
    for state, own in zip(model.states, collocation.defect_rows.T, strict=True):
        time = float(trajectory.grid.breaks[intervals[excess[own].argmax()] + 1])
        found.append((excess[own].sum(), Violation(f"the rate of {state.name}", time, sizes[own].sum())))
    worst_by_name: dict[str, Violation] = {}
    for size, violation in sorted(found, key=lambda pair: -pair[0]):
        if size > _NEGLIGIBLE:
            worst_by_name.setdefault(violation.name, replace(violation, size=float(violation.size)))
    return tuple(worst_by_name.values())[:_FEW]


def _blockers(collocation: Collocation, trajectory: Trajectory) -> tuple[Blocker, ...]:
    """The inequalities that are at their limits and carry a multiplier."""
    model, scales, layout = collocation.model, collocation.scales, collocation.layout
    nodes = trajectory.at(layout.nodes.interval, layout.nodes.tau)
    residuals = nodes.evaluate(lambda phase: phase.values)[3] / scales.path
    lengths = np.diff(trajectory.grid.breaks)[layout.nodes.interval] * layout.node_weight
    forces = trajectory.densities.at(layout.nodes.interval, layout.nodes.tau) * lengths[:, None] * scales.path
    cells = trajectory.grid.times[0] + np.r_[0, np.cumsum(lengths)]
    found = []
    for index, entry in enumerate(model.path):
        own = np.flatnonzero((abs(residuals[:, index]) < 1e-5) & (forces[:, index] > 1e-6 * scales.objective))
        if len(own) and not entry.equality:
            blocker = Blocker(entry.name, entry.text, float(cells[own[0]]), float(cells[own[-1] + 1]))
            found.append((forces[own, index].sum(), blocker))
    contacts = [
        (m.constraint, m.time)
        for m in trajectory.masses
        if m.size * scales.path[m.constraint] > 1e-4 * scales.objective
    ]
    for end, phase in enumerate((model.equations.phases[0], model.equations.phases[-1])):
        broken = trajectory.instance.at_end(end, phase.values, output=3) > _NEGLIGIBLE * scales.path
        contacts += [(int(index), float(trajectory.grid.times[-end])) for index in np.flatnonzero(broken)]
    for index, time in contacts:
        if all(model.path[index].name != blocker.name for _, blocker in found):
            found.append((np.inf, Blocker(model.path[index].name, model.path[index].text, time, time)))
    values = call(model.equations.static, trajectory.constants, collocation.instance.parameters)[1] / scales.conditions
    for entry, value, force in zip(
        model.conditions, values, trajectory.condition_multipliers * scales.conditions, strict=True
    ):
        if not entry.equality and abs(value) < 1e-5 and force > 1e-6 * scales.objective:
            found.append((force, Blocker(entry.name, entry.text)))
    return tuple(blocker for _, blocker in sorted(found, key=lambda pair: -pair[0])[:_FEW])
