"""A guess for the states that follows from the guesses for the controls."""

from __future__ import annotations

import casadi as ca
import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array
from pontryagin.solvers.interruption import Interruption
from pontryagin.transcription.guess import Guess, completed
from pontryagin.transcription.polynomials import Piecewise

_STEPS = 400  # of the straight pieces that the motion is kept as
_TOL = 1e-6  # rough, and yet it keeps the phase of a motion of many turns
_MOST_STEPS = 500  # of the integrator in one piece; a motion that needs more has met a singularity
_LARGEST_GROWTH = 1e3  # over the second half of the horizon; an unstable motion is a worse guess than none


def rolled_out(instance: Instance, guess: Guess) -> Guess | None:
    """The guess with its states integrated roughly, and clipped to their bounds. Free ones start where it has them.

    None if that cannot be done, or the motion grows out of proportion.
    """
    model, count = instance.model, len(instance.model.states)
    if len(model.phases) > 1 or any(entry.kind != "control" for entry in model.inputs):
        return None
    start, end = instance.marks(guess.constants)[:2]
    times, given = np.linspace(start, end, _STEPS + 1), instance.initial_values
    initial = np.where(np.isnan(given), guess.values(times[:1], times[:1])[0, :count], given)
    path = _integrated(instance, guess, times, initial)
    if path is None or not abs(path).max() <= _LARGEST_GROWTH * abs(path[: _STEPS // 2 + 1]).max():
        return None
    path = np.clip(path, *(limits[:count] for limits in instance.widest_box))
    line = Piecewise(times, np.stack([path[1:] + path[:-1], path[1:] - path[:-1]], axis=1) / 2)
    return completed(
        instance, guess.constants, lambda at, sides: np.hstack([line(at), guess.values(at, sides)[:, count:]])
    )


def _integrated(instance: Instance, guess: Guess, times: Array, initial: Array) -> Array | None:
    """The states at these times, with the controls held between them."""
    equations, middles = instance.model.equations, (times[1:] + times[:-1]) / 2
    point = ca.vertcat(
        equations.states, equations.inputs, guess.constants[equations.shared], equations.time, equations.time
    )
    rates = equations.phases[0].values(point, instance.parameters)[0]
    options = {
        "reltol": _TOL,
        "abstol": 1e-3 * _TOL * min(abs(initial[initial != 0]), default=1.0),
        "max_num_steps": _MOST_STEPS,
        "max_step_size": 4 * (times[1] - times[0]),
        "disable_internal_warnings": True,
        "show_eval_warnings": False,
    }
    system = {"t": equations.time, "x": equations.states, "u": equations.inputs, "ode": rates}
    try:
        with Interruption():
            integrator = ca.integrator("rollout", "cvodes", system, times[0], times[1:], options)
            later = integrator(x0=initial, u=guess.values(middles, middles)[:, len(initial) :].T)["xf"]
    except RuntimeError:
        return None
    return np.vstack([initial, later.full().T])
