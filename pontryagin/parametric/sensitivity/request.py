"""The entry point that differentiates a solution."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pontryagin.errors import Error, ModelError, SolveError, SolveWarning, unknown_name
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import Operand
from pontryagin.parametric.sensitivity.margins import Change, changes
from pontryagin.parametric.sensitivity.ranking import Sensitivities
from pontryagin.parametric.sensitivity.result import Sensitivity
from pontryagin.parametric.sensitivity.tangent import Linearisation, Tangent
from pontryagin.results.solution import Solution
from pontryagin.solving.request import Request
from pontryagin.solving.solve import solve_from

_SOON = 1e-3  # of the parameter, or of the change in it that would change the solution wholly
_NEW_FORM = "the problem changes its form or ceases to exist"
_ASIDE = 1e-7  # of the parameter: a step that parts what coincides, and changes no digit that counts


def sensitivity(solution: Solution, parameters: Any = None) -> Any:
    """The derivatives of a solution by its parameters, from one factorisation of its optimality system.

    For the name of one parameter it gives a `Sensitivity`. For a list of names, a vector's name or none at all
    (which means all of them) it gives one for each, by name, with a `table` and a `plot` that rank them.
    """
    if not isinstance(solution, Solution):
        raise ModelError(f"sensitivity takes the result of pt.solve, not {solution!r}.")
    known = [own.name for own in internals(solution).model.parameters]
    if parameters is None and not known:
        raise ModelError(f"Problem {solution.name!r} has no parameters. Declare them with p.parameter.")
    alone = isinstance(parameters, str | Operand) or not isinstance(parameters, Iterable | None)
    asked = [parameters] if alone else known if parameters is None else parameters
    names = [component for name in asked for component in internals(solution).components(name)]
    if unknown := [name for name in names if name not in known]:
        raise unknown_name("parameter", unknown[0], known)
    found = differentiated(solution, names)
    for own in found.values():
        for note in own.notes:
            warnings.warn(f"Problem {solution.name!r}: {note}", SolveWarning, stacklevel=2)
    return found[names[0]] if alone and names == [str(parameters)] else found


def differentiated(solution: Solution, names: list[str]) -> Sensitivities:
    found = zip(names, tangents(solution, names), strict=True)
    return Sensitivities(solution, {name: _judged(name, solution[name], *own) for name, own in found})


def tangents(solution: Solution, names: list[str]) -> Iterator[tuple[Solution, Tangent]]:
    """Each with the solution that it is taken at. One from a file has no program, so it is solved again from itself."""
    if internals(solution).motion.source is None:
        solution = _again(solution, {})
    linearisation = Linearisation(solution)
    for name in names:
        tangent = linearisation.tangent(name)
        yield _aside(solution, name) if tangent is None else (solution, tangent)


def _judged(name: str, value: float, solution: Solution, tangent: Tangent) -> Sensitivity:
    notes, side = [], tangent.side or int(np.sign(solution[name] - value))
    ends = list(
        changes(tangent, internals(solution).scales, max(10 * min(solution.error_estimate, solution.tol), 1e-8))
    )
    if side:
        ends[side < 0] = Change(0.0, _NEW_FORM)
    size = min(abs(value) or 1e300, 1 / max(tangent.rate, 1e-300)) if value or tangent.rate else 1.0
    near = [end.distance <= _SOON * size for end in ends]
    for end, soon, sign, word in zip(ends, near, (-1, 1), ("above", "below"), strict=True):
        if soon:
            notes.append(_one_sided(name, word, value + sign * end.distance, end.cause))
    if not tangent.consistent:
        notes.append(
            f"the active constraints cannot all follow {name}, so the derivatives by it are one-sided at best."
        )
    if solution.status != "optimal":
        notes.append(
            f"the solution's status is {solution.status!r}, so the derivatives by {name} are those on its mesh."
        )
    span = value - ends[0].distance, value + ends[1].distance
    return Sensitivity(name, value, span, any(near) or not tangent.consistent, tuple(notes), solution, tangent)


def _one_sided(name: str, side: str, edge: float, cause: str) -> str:
    return f"the derivatives by {name} are one-sided: they hold {side} {name} = {edge:.7g}, where {cause}."


def _aside(solution: Solution, name: str) -> tuple[Solution, Tangent]:
    """Where the program has its shape at this very value alone, as when two marked times meet, the next one serves."""
    value = solution[name]
    for sign in (1, -1):
        try:
            near = _again(solution, {name: value + sign * _ASIDE * (abs(value) or 1.0)})
        except Error:
            continue
        if tangent := Linearisation(near).tangent(name):
            return near, tangent
    raise SolveError(f"Problem {solution.name!r} has no derivatives by {name} on either side of {value:g}.")


def _again(solution: Solution, overrides: dict[str, float]) -> Solution:
    own = internals(solution).preparation
    request = Request.of(own.problem, solution.tol, {**(own.overrides or {}), **overrides}, guess=solution)
    return solve_from(request, solution)
