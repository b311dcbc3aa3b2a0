"""Seeded random guesses, spread around the problem's own."""

from __future__ import annotations

from typing import Any

import numpy as np

from pontryagin.models.expressions.expression import postorder
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import Array
from pontryagin.transcription.guess import Guess, stated_guess
from pontryagin.transcription.guessed_scales import guessed_scales

_WAVES = 4  # cosines in each random shape
_BOLD_PAIR = 3  # every third pair moves all quantities in full
_GENTLE = 0.3  # the share of a full move that the controls make in the other pairs


def random_guess(instance: Instance, seed: int, index: int) -> Guess:
    """The stated guess plus smooth random shapes. Guesses come in mirrored pairs, so both sides of it are tried.

    Far from any motion that the equations allow, a solver wanders. So most pairs move the controls gently, and only
    those states in which the cost can have several wells, or a constraint several ways around it.
    """
    pair, sign = (index + 1) // 2, 1 if index % 2 else -1
    model, box, random = instance.model, instance.variable_box, np.random.default_rng([seed, pair])
    stated = stated_guess(instance, 3 ** (sign * random.uniform(-1, 1)))
    scales = guessed_scales(instance, stated)
    constants = stated.constants.copy()
    for i, variable in enumerate(model.variables):
        if variable.kind == "variable":
            constants[i] = _shifted(
                constants[i], sign * random.normal(), scales.constants[i], box.lower[i], box.upper[i]
            )
    sizes = np.r_[scales.states, scales.inputs]
    if pair % _BOLD_PAIR:
        sizes *= np.r_[_judged_states(model), np.full(len(model.inputs), _GENTLE)]
    amplitudes = sign * random.normal(size=(_WAVES, len(sizes))) / np.arange(1, _WAVES + 1)[:, None]
    start = instance.marks(constants)[0]

    def values(times: Array, sides: Array) -> Array:
        shapes = np.cos(np.pi * np.outer((times - start) / scales.time, np.arange(_WAVES))) @ amplitudes
        return _shifted(stated.values(times, sides), shapes, sizes, *instance.widest_box)

    return Guess(constants, values)


def _judged_states(model: Model) -> list[bool]:
    """Which states enter the cost, or a constraint that is more than a bound."""
    roots = [model.cost, *(entry.residual for entry in model.path + model.conditions if not entry.is_box)]
    roots += [root for phase in model.phases for root in (phase.running_cost, *phase.integrands)]
    used = set(postorder(roots))
    used.update(sample.of for sample in model.samples if sample.symbol in used)
    return [state.symbol in used for state in model.states]


def _shifted(values: Any, shifts: Any, sizes: Any, lower: Any, upper: Any) -> Any:
    """Move by about twice the size, slowing towards a bound so as never to reach it."""
    steps = 2 * sizes * shifts
    room = np.where(steps > 0, upper - values, values - lower)
    return values + steps / (1 + abs(steps) / np.maximum(room, 1e-300))
