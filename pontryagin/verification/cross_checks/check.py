"""The entry point that solves a problem by one of the classical methods."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pontryagin.errors import ModelError, SolveError, SolveWarning, check_tol, unknown_name
from pontryagin.internals import internals
from pontryagin.models.standard_form.freezing import standard_form
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.model import Model
from pontryagin.models.statement.declarations import checked, per_component
from pontryagin.models.statement.problem import Problem
from pontryagin.numeric import Array
from pontryagin.results.history import History
from pontryagin.results.solution import Solution
from pontryagin.simulation import simulate
from pontryagin.simulation.assessment import violations
from pontryagin.simulation.controls import by_name
from pontryagin.transcription.guess import carried_guess, stated_guess
from pontryagin.transcription.preparation import Preparation, restated
from pontryagin.transcription.space.elements import SpaceMesh
from pontryagin.transcription.space.resolution import FIELD_TOL
from pontryagin.verification.cross_checks.direct_search import sweeps
from pontryagin.verification.cross_checks.gradients import descent
from pontryagin.verification.cross_checks.index import Method, minimised
from pontryagin.verification.cross_checks.mayer import Mayer
from pontryagin.verification.cross_checks.passes import Passes
from pontryagin.verification.cross_checks.result import CrossCheck
from pontryagin.verification.cross_checks.scope import active, check_arcs, check_scope, refusal, watched
from pontryagin.verification.cross_checks.shooting import Shooting


@dataclass(frozen=True)
class Settings:
    tol: float
    steps: int
    max_iterations: int
    descent: Method | None = None


_METHODS = {
    "shooting": Settings(1e-9, 20, 50),
    "gradient": Settings(1e-6, 40, 1000, partial(descent, conjugate=False)),
    "conjugate-gradient": Settings(1e-6, 40, 1000, partial(descent, conjugate=True)),
    "direct-search": Settings(1e-5, 20, 200, sweeps),
}
_SMALLEST_TOL, _ROUGH_TOLS = 1e-11, (1e-3, 1e-5)


def cross_check(
    problem: Problem,
    method: str,
    *,
    guess: History | None = None,
    adjoints: Mapping[Any, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    tol: float | None = None,
    steps: int | None = None,
    max_iterations: int | None = None,
) -> CrossCheck:
    """Solve a problem without collocation, or raise `SolveError`. What a method cannot take raises `ModelError`.

    Args:
        method: "shooting", "gradient", "conjugate-gradient" or "direct-search".
        guess: A solution, a simulation or an earlier cross-check to start from. Shooting takes its adjoints too.
        adjoints: For shooting, the initial adjoints to start from, by the states' names.
        parameters: Values that override the problem's own, by name.
        tol: For shooting, the relative miss of the boundary conditions; otherwise the relative gain in the objective
            below which the iteration ends.
        steps: The number of equal steps on which the controls are sought, other than by shooting.
        max_iterations: The most Newton steps, line searches or sweeps.
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise unknown_name("method", method, _METHODS)
    if guess is not None and not isinstance(guess, History):
        raise ModelError(f"guess= takes a solution, a simulation or a cross-check, not {guess!r}.")
    if adjoints is not None and method != "shooting":
        raise ModelError(f"adjoints= is the start of shooting, and does not apply to the {method} method.")
    settings = _settings(method, tol, steps=steps, max_iterations=max_iterations)
    preparation = Preparation(problem, parameters)
    with np.errstate(all="ignore"):
        result = _run(_mayer(preparation, preparation.first_mesh, method, guess), settings, guess, adjoints)
        if internals(result).model.layout:
            result = _resolved_in_space(preparation, settings, result)
        _check_watched(result)
    for note in result.notes:
        warnings.warn(f"Problem {result.name!r}, {method} method: {note}", SolveWarning, stacklevel=2)
    return result


def _settings(method: str, tol: float | None, **counts: Any) -> Settings:
    given = {name: count for name, count in counts.items() if count is not None}
    for name, count in given.items():
        if not isinstance(count, numbers.Integral) or isinstance(count, bool) or count < 1:
            raise ModelError(f"{name} must be a whole number, 1 or more, not {count!r}.")
    if tol is not None:
        check_tol(tol, _SMALLEST_TOL)
    return replace(_METHODS[method], tol=tol or _METHODS[method].tol, **given)


def _mayer(preparation: Preparation, mesh: SpaceMesh, method: str, guess: History | None) -> Mayer:
    statement = preparation.plain(mesh, slacks=False)[0]
    instance = Instance.of(standard_form(restated(preparation.problem, statement)), preparation.overrides)
    check_scope(instance.model, method)
    if isinstance(guess, Solution):
        check_arcs(instance.model, method, guess)
    return Mayer(
        instance, stated_guess(instance) if guess is None else carried_guess(instance, internals(guess).motion), method
    )


def _run(mayer: Mayer, settings: Settings, guess: History | None, adjoints: Mapping[Any, Any] | None) -> CrossCheck:
    if settings.descent is not None:
        derivatives = settings.descent is not sweeps
        passes = Passes(mayer, settings.steps, derivatives, float(np.clip(1e-4 * settings.tol, 1e-13, 1e-8)))
        return minimised(passes, settings.descent, settings.tol, settings.max_iterations, derivatives)
    if adjoints is not None:
        initial = _initial_adjoints(mayer.model, adjoints)
        shooting = Shooting(mayer, lambda taus: np.tile(initial, (len(taus), 1)), throughout=False)
    elif isinstance(guess, Solution) or (isinstance(guess, CrossCheck) and internals(guess).adjoints is not None):
        shooting = Shooting(mayer, partial(_carried_adjoints, mayer.model, guess), throughout=True)
    else:
        return _shot_after_descent(mayer, settings)
    return shooting.solve(settings.tol, settings.max_iterations)


def _shot_after_descent(mayer: Mayer, settings: Settings) -> CrossCheck:
    """Conjugate gradients give the adjoints to start from: rough ones first, and better ones if those fail."""
    spent = 0
    for tol in _ROUGH_TOLS:
        rough = _run(mayer, replace(_METHODS["conjugate-gradient"], tol=tol, steps=settings.steps), None, None)
        mayer = Mayer(mayer.instance, carried_guess(mayer.instance, internals(rough).motion), mayer.method)
        spent += rough.integrations
        try:
            result = _run(mayer, settings, rough, None)
            return replace(result, integrations=spent + result.integrations)
        except SolveError as error:
            failure = error
            spent += getattr(error.iterate, "integrations", 0)
    raise failure


def _initial_adjoints(model: Model, given: Mapping[Any, Any]) -> Array:
    names, values = [state.name for state in model.states], dict[str, float]()
    assert model.time.owner is not None
    for name, components, value in by_name(model, given, "adjoints", "state", names):
        what = f"The adjoint of {name!r}"
        entries = per_component(value, None if list(components) == [name] else len(components), what)
        values |= {
            own: checked(entry, what, model.time.owner, 0).data for own, entry in zip(components, entries, strict=True)
        }
    if missing := [name for name in names if name not in values]:
        raise ModelError(f"adjoints= lacks a value for {', '.join(map(repr, missing))}.")
    return np.pad([values[name] for name in names], (0, len(model.integrals)))


def _carried_adjoints(model: Model, guess: Solution | CrossCheck, taus: Array) -> Array:
    """By name; zero for a state or an integral that the guess does not have."""
    times, old = np.interp(taus, [0, 1], [guess.start_time, guess.final_time]), internals(guess).model
    if isinstance(guess, Solution):
        motion = internals(guess).motion
        values = np.hstack([motion.adjoints(times), np.tile(motion.integral_multipliers, (len(taus), 1))])
    else:
        adjoints = internals(guess).adjoints
        assert adjoints is not None
        values = adjoints(times)
    before, after = ([*(state.name for state in own.states), *map(str, own.integrals)] for own in (old, model))
    known = dict(zip(before, values.T, strict=True))
    return np.column_stack([known.get(name, 0 * taus) for name in after])


def _resolved_in_space(preparation: Preparation, settings: Settings, result: CrossCheck) -> CrossCheck:
    """If the controls that were found need a finer mesh in space, go on from them on that one."""
    run = simulate(preparation.problem, result, parameters=preparation.overrides)
    layout = internals(run).model.layout
    assert layout is not None and run.objective is not None
    if abs(run.objective - result.objective) <= FIELD_TOL * abs(run.objective):
        return result
    finer = _run(_mayer(preparation, layout.mesh, result.method, result), settings, None, None)
    objectives = result.objectives[:-1] + finer.objectives
    return replace(finer, objectives=objectives, integrations=result.integrations + finer.integrations)


def _check_watched(result: CrossCheck) -> None:
    model, motion = internals(result).model, internals(result).motion
    names = {entry.name for entry in watched(model)}
    for violation in violations(motion, np.zeros(len(motion.states.breaks) - 1, dtype=int), 1e-5) if names else ():
        if violation.name in names:
            raise refusal(model, result.method, active(violation.name))
