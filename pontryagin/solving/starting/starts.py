"""The guesses that a solve starts from, in the order in which they are tried."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import casadi as ca
import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.transcription.guess import Guess, stated_guess, time_scales
from pontryagin.transcription.rollout import rolled_out

Guesser = Callable[[float], Guess]  # makes a guess whose free durations are stretched by the given factor

_STRETCHES = (5.0, 25.0, 0.2, 125.0, 3000.0)  # mostly longer: too short a horizon is infeasible, a long one only poor
_LOW, _MIDDLE, _HIGH = -1.6, 0.0, 0.5  # the fillers that put a bounded control at 1/10, 1/2 and 5/8 of its range


@dataclass(frozen=True)
class Start:
    guess: Guess
    aligned: bool  # with an edge at each known discontinuity, which ties it to the phase that it has in the guess
    warm: bool = False  # believed to be near a solution, so that the solver should stay close

    @classmethod
    def at(cls, instance: Instance, guess: Guess, warm: bool = False) -> Start:
        """Aligned unless a free time may yet move the discontinuities into another phase."""
        return cls(guess, not _has_free_times(instance) or bool(instance.model.delays), warm)


def starts(instance: Instance, given: Guesser | None, warm: bool) -> Iterator[Start]:
    """The caller's guess, then the problem's own, then states integrated from the controls, then other defaults."""
    model = instance.model
    can_integrate = bool(model.inputs) and not any(state.guess for state in model.states)
    steered = can_integrate and all(entry.guess for entry in model.inputs)
    fillers = [_MIDDLE] if steered else [_LOW, _MIDDLE] if can_integrate and not model.layout else []

    def integrated(filler: float, warm: bool = False) -> Iterator[Start]:
        if guess := rolled_out(instance, stated_guess(instance, filler=filler)):
            yield Start.at(instance, guess, warm)

    if given is not None:
        yield from _stretched(instance, given, warm)
    elif fillers and _is_initial_value_problem(instance) and (steered or _is_fed(instance)):
        yield from integrated(fillers.pop(0), warm=steered)
    stated = _stretched(instance, partial(stated_guess, instance))
    yield next(stated)
    if steered and fillers:
        yield from integrated(fillers.pop())
    yield from stated
    for filler in () if _has_free_times(instance) else fillers:
        yield from integrated(filler)
    yield Start.at(instance, stated_guess(instance, filler=_HIGH))


def _stretched(instance: Instance, guesser: Guesser, warm: bool = False) -> Iterator[Start]:
    """The guess as it is, and then with other values for its free durations."""
    model, guess = instance.model, guesser(1.0)
    yield (start := Start.at(instance, guess, warm))
    if not start.aligned and model.scheduled:
        yield Start(guess, aligned=True)
    seen, scaled_by_state = [guess.constants.tolist()], time_scales(model, model.states).any()
    if _has_free_times(instance) or scaled_by_state or time_scales(model, model.variables).any():
        for guess in map(guesser, _STRETCHES):
            if scaled_by_state or guess.constants.tolist() not in seen:
                seen.append(guess.constants.tolist())
                yield Start.at(instance, guess)


def _has_free_times(instance: Instance) -> bool:
    return bool(np.isnan(instance.known(instance.model.marks[: len(instance.model.phases) + 1])).any())


def _is_initial_value_problem(instance: Instance) -> bool:
    return all(state.initial is not None and state.final is None for state in instance.model.states)


def _is_fed(instance: Instance) -> bool:
    """Whether the controls are flows into a nonlinear process, which half of their most would flood."""
    equations, count = instance.model.equations, len(instance.model.states)
    lower, upper = (limits[count:] for limits in instance.widest_box)
    flows = (lower == 0).all() and np.isfinite(upper).all() and not _has_free_times(instance)
    return bool(flows) and not ca.is_linear(equations.phases[0].rates, equations.states)
