"""A guess for the states that follows from the guesses for the controls."""

from __future__ import annotations

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import Array, call
from pontryagin.transcription.guess import Guess, completed

_POINTS = 201
_MOST_STEPS = 3000
_LARGEST_GROWTH = 1e3


def is_steered(model: Model) -> bool:
    """Whether the user has guessed every control, and no state or final value."""
    hinted = any(state.guess or state.final is not None for state in model.states)
    return bool(model.inputs) and all(entry.guess for entry in model.inputs) and not hinted


def rolled_out(instance: Instance, guess: Guess) -> Guess | None:
    """Integrate roughly. None if that cannot be done, or the motion leaves its bounds or grows out of proportion."""
    model, count = instance.model, len(instance.model.states)
    plain = len(model.phases) == 1 and all(entry.kind == "control" for entry in model.inputs)
    if not plain or np.isnan(instance.initial_values).any():
        return None
    from scipy.integrate import LSODA
    from scipy.interpolate import make_interp_spline

    start, end = instance.marks(guess.constants)[:2]
    times = np.linspace(start, end, _POINTS)
    inputs = make_interp_spline(times, guess.values(times, times)[:, count:], k=1)
    shared, size = guess.constants[model.equations.shared], abs(instance.initial_values).max()

    def rates(time: float, states: Array) -> Array:
        point = np.concatenate([states, inputs(time), shared, [time, time]])
        return call(model.equations.phases[0].values, point, instance.parameters)[0]

    longest = 4 * (times[1] - times[0])
    march = LSODA(
        rates, times[0], instance.initial_values, times[-1], max_step=longest, rtol=1e-5, atol=1e-8 * (size or 1)
    )
    reached, states = [march.t], [march.y]
    while march.status == "running" and len(reached) < _MOST_STEPS and np.isfinite(march.y).all():
        march.step()
        reached.append(march.t)
        states.append(march.y)
    path, (lower, upper) = np.array(states), (limits[:count] for limits in instance.widest_box)
    if march.status != "finished" or not ((lower <= path) & (path <= upper)).all():
        return None
    if abs(path).max() > _LARGEST_GROWTH * max(size, abs(path[np.array(reached) <= times[_POINTS // 2]]).max()):
        return None
    line = make_interp_spline(reached, path, k=1)
    return completed(
        instance, guess.constants, lambda at, sides: np.hstack([line(at), guess.values(at, sides)[:, count:]])
    )
