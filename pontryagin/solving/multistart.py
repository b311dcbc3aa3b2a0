"""Several seeded starts, for problems with more than one local optimum."""

from __future__ import annotations

import numbers
import warnings
from functools import partial
from typing import Any

import numpy as np

from pontryagin.errors import ModelError, SolveError, SolveWarning
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.statement.problem import Problem
from pontryagin.numeric import Array
from pontryagin.results.solution import Solution
from pontryagin.solving.solve import Request, warn
from pontryagin.transcription.guess import Guess, stated_guess
from pontryagin.transcription.scaling import guessed_scales

_WAVES = 4  # cosines in each random shape
_SAME = 1e-3  # optima whose states and variables are closer than this, relatively, count as one


def multistart(problem: Problem, starts: int = 8, *, seed: int = 0, **settings: Any) -> list[Solution]:
    """The distinct local optima found from the problem's own guess and `starts - 1` random ones, best first.

    `settings` are those of `solve`, apart from `guess`; a time limit covers all the starts together. Starts that
    fail are left out, and `SolveError` is raised only if all do.
    """
    if not isinstance(starts, numbers.Integral) or starts < 1:
        raise ModelError(f"starts must be a positive whole number, not {starts!r}.")
    request = Request.of(problem, **settings)
    found: list[Solution] = []
    failures: list[SolveError] = []
    for index in range(starts):
        if index and request.is_late():
            warnings.warn(f"The time limit passed after {index} of {starts} starts.", SolveWarning, stacklevel=2)
            break
        given = partial(_random_guess, request.instance, seed, index) if index else None
        try:
            found.append(request.run(given, warm=False))
        except SolveError as error:
            failures.append(error)
    if not found:
        raise failures[0]
    distinct: list[Solution] = []
    for solution in sorted(found, key=lambda own: (own.status != "optimal", own.error_estimate)):
        if not any(_is_same(solution, other) for other in distinct):
            distinct.append(solution)
            warn(solution)
    return sorted(distinct, key=lambda own: own._motion.objective)


def _random_guess(instance: Instance, seed: int, index: int, stretch: float) -> Guess:
    """The stated guess plus smooth random shapes. Starts come in mirrored pairs, so both sides of it are tried."""
    random, sign = np.random.default_rng([seed, (index + 1) // 2]), 1 if index % 2 else -1
    model, box = instance.model, instance.variable_box
    stated = stated_guess(instance, stretch * 3 ** (sign * random.uniform(-1, 1)))
    scales = guessed_scales(instance, stated)
    constants = stated.constants.copy()
    for i, variable in enumerate(model.variables):
        if variable.kind == "variable":
            constants[i] = _shifted(
                constants[i], sign * random.normal(), scales.constants[i], box.lower[i], box.upper[i]
            )
    sizes = np.r_[scales.states, scales.inputs]
    amplitudes = sign * random.normal(size=(_WAVES, len(sizes))) / np.arange(1, _WAVES + 1)[:, None]
    start = instance.marks(constants)[0]

    def values(times: Array, sides: Array) -> Array:
        shapes = np.cos(np.pi * np.outer((times - start) / scales.time, np.arange(_WAVES))) @ amplitudes
        return _shifted(stated.values(times, sides), shapes, sizes, *instance.widest_box)

    return Guess(constants, values)


def _shifted(values: Any, shifts: Any, sizes: Any, lower: Any, upper: Any) -> Any:
    """Move by about twice the size, slowing towards a bound so as never to reach it."""
    steps = 2 * sizes * shifts
    room = np.where(steps > 0, upper - values, values - lower)
    return values + steps / (1 + abs(steps) / np.maximum(room, 1e-300))


def _is_same(one: Solution, other: Solution) -> bool:
    first, second, scales = one._motion, other._motion, other._scales
    fractions = (np.arange(101) + 0.37) / 101
    states = [own.states(own.grid.times[0] + own.grid.horizon * fractions) / scales.states for own in (first, second)]
    variables = (abs(first.constants - second.constants) / scales.constants)[: len(first.instance.model.variables)]
    distance = max(np.quantile(abs(states[0] - states[1]), 0.95, axis=0).max(), variables.max(initial=0))
    return bool(distance <= max(_SAME, 10 * (one.error_estimate + other.error_estimate)))
