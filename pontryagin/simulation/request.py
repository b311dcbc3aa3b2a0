"""The entry point that simulates a problem."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pontryagin.errors import SolveWarning, check_tol
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import postorder
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.statement.problem import Problem
from pontryagin.numeric import Array, call
from pontryagin.results.history import History
from pontryagin.results.signals import Signal
from pontryagin.results.table_ranges import table_notes
from pontryagin.simulation.assessment import fill_peaks, sampled, violations
from pontryagin.simulation.closed_loop import close_loop
from pontryagin.simulation.controllers import Installable, set_apart
from pontryagin.simulation.controls import Controls, read_controls
from pontryagin.simulation.events import StopCondition
from pontryagin.simulation.feedback import Feedback
from pontryagin.simulation.fields import lumped_controls, lumped_relations, lumped_variables
from pontryagin.simulation.fitting import NODES, fitted
from pontryagin.simulation.result import Simulation
from pontryagin.simulation.run import Run
from pontryagin.simulation.scenario import carried_parameters, model_until, read_scenario
from pontryagin.transcription.linearised import by_field
from pontryagin.transcription.preparation import Preparation, restated
from pontryagin.transcription.space.elements import SpaceMesh
from pontryagin.transcription.space.layout import carrying
from pontryagin.transcription.space.norms import over_space_and_time
from pontryagin.transcription.space.resolution import FIELD_TOL, Resolution, converged, motion_samples
from pontryagin.transcription.trajectory import Motion

_DEFAULT_TOL, _SMALLEST_TOL = 1e-9, 1e-12
_NEGLIGIBLE = 1e-6  # as closely as a solve keeps to its constraints by default


def simulate(
    problem: Problem,
    controls: Mapping[Any, Any] | History | Installable | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    variables: Mapping[Any, Any] | History | None = None,
    final_time: float | None = None,
    stop_when: Any = None,
    tol: float | None = None,
) -> Simulation:
    """Integrate the problem's equations under given controls, or raise `SolveError`.

    Args:
        controls: For each name a number, an expression, a table, a signal, a function `f(t)` or a feedback law
            `f(t, x)`. Or a solution, whose variables, parameter overrides and phase times are then used too.
            An expression may hold `p.delayed` terms. A controller of `pt.feedback` stands for one control or all.
        parameters: Values that override the problem's own, by name.
        variables: By name, the values of variables, free initial states and free ends of phases; or a solution.
        final_time: The end of the horizon. If that is free, by default the end of the given signals, else its guess.
        stop_when: A relation such as `x <= 0`, or a list of them. The run ends when one first holds.
        tol: The error allowed in each state, relative to its own size; by default 1e-9, and 1e-4 with fields.
    """
    source = next((entry for entry in (variables, controls) if isinstance(entry, History)), None)
    named = None if isinstance(variables, History) else variables
    preparation = Preparation(problem, carried_parameters(problem, source, parameters))
    tol = (FIELD_TOL if preparation.first_mesh else _DEFAULT_TOL) if tol is None else tol
    check_tol(tol, _SMALLEST_TOL)
    controllers, others = set_apart(controls)

    def run(mesh: SpaceMesh, _: Simulation | None) -> tuple[Simulation, Resolution]:
        statement, lumping = preparation.plain(mesh, slacks=False)
        laws = others if lumping is None else lumped_controls(lumping, others)
        for controller, names in controllers.items():
            statement, own = internals(controller).installed(statement, lumping, names)
            laws = laws | own
        plain, overrides = restated(problem, statement), preparation.overrides
        if lumping is None:
            return _simulate(plain, laws, source, overrides, named, final_time, stop_when, tol), Resolution({}, [])
        values, stop = lumped_variables(lumping, named, source), lumped_relations(lumping, stop_when)
        found = _simulate(plain, laws, source, overrides, values, final_time, stop, max(tol / 3, _SMALLEST_TOL))
        motion = internals(found).motion
        return found, Resolution(mesh, list(motion_samples(motion, _peaks(motion))))

    with np.errstate(all="ignore"):
        simulation, error = converged(run, _difference, preparation.first_mesh, tol)
    if error > tol:
        note = f"tol = {tol:g} was not reached in space; the estimated error is {error:.1e}."
        simulation = replace(simulation, notes=(note, *simulation.notes))
    for note in simulation.notes:
        warnings.warn(f"Problem {simulation.name!r}: {note}", SolveWarning, stacklevel=2)
    return simulation


def _simulate(
    problem: Problem,
    controls: Mapping[Any, Any] | History | None,
    source: History | None,
    parameters: Mapping[str, Any] | None,
    variables: Mapping[Any, Any] | None,
    final_time: float | None,
    stop_when: Any,
    tol: float,
) -> Simulation:
    model = model_until(problem, final_time)
    given = read_controls(model, controls)
    stop = StopCondition(stop_when, internals(problem).statement.owner)
    levels = [own.function for own in stop.levels]
    if delayed := [node for node in postorder([*given.expressions.values(), *levels]) if node.op == "delayed"]:
        model = model_until(problem, final_time, delayed)
    scenario = read_scenario(Instance.of(model, parameters), source, variables, final_time, given.signals.values())
    loop = close_loop(scenario.instance, internals(problem).statement, given.expressions, levels)
    signals = _signals(given, scenario.boundaries[0], scenario.boundaries[-1], tol)
    run = Run(scenario, loop, stop, tol)
    run.complete(signals, Feedback(model, given.laws) if given.laws else None)
    return _result(run, internals(problem).statement.objective is not None, tol)


def _peaks(motion: Motion) -> Array:
    values = np.concatenate([part.on([0.0, 0.5, 1.0]) for part in (motion.states, motion.inputs)], axis=2)
    peaks = by_field(motion.instance.model, abs(values).max(axis=(0, 1)))
    return np.where(peaks > 0, peaks, 1.0)


def _difference(coarse: Simulation, fine: Simulation) -> float:
    old, new = internals(coarse).model, internals(fine).model
    motion = internals(fine).motion
    breaks, peaks = motion.states.breaks, _peaks(motion)[: len(new.states)]
    times = (breaks[:-1] + breaks[1:]) / 2
    carried = internals(coarse).motion.states(times) @ carrying(old, new, old.states, new.states).T
    errors = carried - motion.states(times)
    # A controller's own states can be mere rounding error, and show in the others where they matter.
    errors[:, [own.hidden and not own.field for own in new.states]] = 0
    horizon = np.ptp(breaks) or 1.0
    changes = [
        over_space_and_time(new.states, errors / peaks, np.diff(breaks) / horizon),
        abs(coarse.final_time - fine.final_time) / horizon,
    ]
    if coarse.objective is not None and fine.objective is not None and abs(fine.objective) > _NEGLIGIBLE**2:
        changes.append(abs(coarse.objective / fine.objective - 1))
    return float(max(changes))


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
    fill_peaks(motion, run.phases)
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
