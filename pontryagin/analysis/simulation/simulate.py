"""The entry point that simulates a problem."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from pontryagin.analysis.history import History
from pontryagin.analysis.signals import Signal
from pontryagin.analysis.simulation.assessment import sampled, violations
from pontryagin.analysis.simulation.closed_loop import close_loop
from pontryagin.analysis.simulation.controls import Controls, read_controls
from pontryagin.analysis.simulation.events import StopCondition
from pontryagin.analysis.simulation.feedback import Feedback
from pontryagin.analysis.simulation.fitting import NODES, fitted
from pontryagin.analysis.simulation.result import Simulation
from pontryagin.analysis.simulation.run import Run
from pontryagin.analysis.simulation.scenario import model_until, read_scenario
from pontryagin.analysis.table_ranges import table_notes
from pontryagin.errors import ModelError, SolveWarning
from pontryagin.models.expression import postorder
from pontryagin.models.problem import Problem
from pontryagin.numeric import call

_SMALLEST_TOL = 1e-12
_NEGLIGIBLE = 1e-6  # as closely as a solve keeps to its constraints by default


def simulate(
    problem: Problem,
    controls: Mapping[Any, Any] | History | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    variables: Mapping[Any, Any] | History | None = None,
    final_time: float | None = None,
    stop_when: Any = None,
    tol: float = 1e-9,
) -> Simulation:
    """Integrate the problem's equations under given controls, or raise `SolveError`.

    Args:
        controls: For each name a number, an expression, a table, a signal, a function `f(t)` or a feedback law
            `f(t, x)`. Or a solution, whose variables, parameter overrides and phase times are then used too.
            An expression may hold `p.delayed` terms.
        parameters: Values that override the problem's own, by name.
        variables: By name, the values of variables, free initial states and free ends of phases; or a solution.
        final_time: The end of the horizon. If that is free, by default the end of the given signals, else its guess.
        stop_when: A relation such as `x <= 0`, or a list of them. The run ends when one first holds.
        tol: The error allowed in each state, relative to its own size.
    """
    if not (isinstance(tol, numbers.Real) and _SMALLEST_TOL <= tol < 1):
        raise ModelError(f"tol must be a number from {_SMALLEST_TOL:g} to below 1, not {tol!r}.")
    model = model_until(problem, final_time)
    given = read_controls(model, controls)
    stop = StopCondition(stop_when, problem._statement.owner)
    levels = [own.function for own in stop.levels]
    if delayed := [node for node in postorder([*given.expressions.values(), *levels]) if node.op == "delayed"]:
        model = model_until(problem, final_time, delayed)
    source = next((entry for entry in (variables, controls) if isinstance(entry, History)), None)
    named = None if isinstance(variables, History) else variables
    scenario = read_scenario(model, source, parameters, named, final_time, given.signals.values())
    loop = close_loop(scenario.instance, problem._statement, given.expressions, levels)
    signals = _signals(given, *scenario.boundaries[[0, -1]], tol)
    feedback = Feedback(model, given.laws) if given.laws else None
    run = Run(scenario, loop, stop, tol)
    with np.errstate(all="ignore"):
        run.complete(signals, feedback)
        simulation = _result(run, problem._statement.objective is not None, tol)
    for note in simulation.notes:
        warnings.warn(f"Problem {simulation.name!r}: {note}", SolveWarning, stacklevel=2)
    return simulation


def _signals(controls: Controls, start: float, end: float, tol: float) -> dict[int, Signal]:
    """The given signals, and the functions of time as signals too."""
    for signal in controls.signals.values():
        signal([start, end])  # raises if it does not cover the horizon
    signals = dict(controls.signals)
    for schedule in controls.schedules:
        pieces = fitted(schedule, schedule.name, start, end, max(0.01 * tol, 1e-13))
        signals |= {place: Signal(schedule.name, pieces.select([i])) for i, place in enumerate(schedule.places)}
    return signals


def _result(run: Run, has_objective: bool, tol: float) -> Simulation:
    motion, instance = run.motion, run.scenario.instance
    snapshot = sampled(run.closed_motion, run.phases, NODES)
    notes = table_notes(snapshot.instance, snapshot.phases, snapshot.points)
    cost = call(instance.model.equations.static, motion.constants, instance.parameters)[0][0] + run.running_cost
    if has_objective and np.isnan(cost):
        notes.append("the objective is NaN: it leaves its domain, or needs a value from after the end of the run.")
    return Simulation(
        motion,
        stopped=run.march.stopped,
        objective=float(instance.model.sense * cost) + 0.0 if has_objective else None,
        violations=violations(motion, run.phases, max(_NEGLIGIBLE, 10 * tol)),
        notes=tuple(notes),
    )
