"""Scales before any solve: from the guess, end values and bounds, and for the rest through the equations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array
from pontryagin.transcription.extents import FINEST, MOSTLY_OFFSET, NOISE, Extents
from pontryagin.transcription.guess import Guess, carried_guess, geometric_ends
from pontryagin.transcription.linearised import Linearised, by_field, largest
from pontryagin.transcription.profile import Profile
from pontryagin.transcription.scaling import Scales, scales_from
from pontryagin.transcription.trajectory import Trajectory

_SAMPLES = 12  # in each phase
_UNKNOWN_OFFSET = 1e3  # times its range
_SHIFT = 0.1  # of their sizes: a guess often sits where slopes vanish, so they are taken this far off it


def guessed_scales(instance: Instance, guess: Guess) -> Scales:
    model, count = instance.model, len(instance.model.states)
    marks = instance.marks(guess.constants)
    boundaries = marks[: len(model.phases) + 1]
    times = (boundaries[:-1, None] + np.diff(boundaries)[:, None] * np.linspace(0, 1, _SAMPLES)).ravel()
    phases = np.repeat(np.arange(len(model.phases)), _SAMPLES)
    horizon, values = float(boundaries[-1] - boundaries[0]) or 1.0, guess.values(times, times)
    linearised = Linearised(instance, phases, times, values, guess.constants)

    ends = np.hstack([[instance.initial_values, instance.final_values], values[[0, -1], count:]])
    extents = Extents.of(model, np.vstack([values, ends]))
    sizes = _without_offsets(linearised, _magnitudes(linearised, values, horizon), extents, horizon)
    origins = extents.origins(sizes)
    if (earlier := guess.extents) is not None:
        # What rested in an earlier result has only noise to show for its size.
        rests = (extents.spans < NOISE * earlier[0]) & (abs(extents.middles - earlier[1]) < 2 * earlier[0])
        sizes, origins = np.where(rests, earlier, [sizes, origins])

    variables, box = abs(guess.constants[: len(model.variables)]), instance.variable_box
    limits = largest(np.array([box.lower, box.upper]))
    variables = np.where(variables > 0, variables, np.where(limits > 0, limits, 1.0))

    profile, local = None, np.tile(sizes, (len(times) + len(model.samples), 1))
    if (growing := geometric_ends(instance)[0] != 0).any():
        factors = np.where(growing, np.clip(abs(values[:, :count]) / sizes[:count], FINEST**2, 1), 1.0)
        profile = Profile(times, factors, np.ones((len(times), len(sizes) + len(model.path))))
        local[:, :count] *= np.vstack([factors, profile.states_at(marks[[own.mark for own in model.samples]])])
    shifts = np.random.default_rng(0).uniform(-_SHIFT, _SHIFT, values.shape) * local[: len(times)]
    shifted = Linearised(instance, phases, times, np.clip(values + shifts, *instance.widest_box), guess.constants)
    return replace(scales_from(shifted, sizes, local, variables, horizon, _SHIFT), origins=origins, profile=profile)


def with_offsets_of(trajectory: Trajectory, guessed: Scales) -> Scales:
    """The guessed scales, or new ones from this result if it shows an offset that the guess knew nothing of."""
    values = trajectory.on(np.array([0.5])).points[:, : len(guessed.states) + len(guessed.inputs)]
    extents, sizes = Extents.of(trajectory.instance.model, values), np.r_[guessed.states, guessed.inputs]
    is_remote = abs(extents.middles - guessed.origins) > _UNKNOWN_OFFSET * extents.spans
    if not (is_remote := is_remote & (extents.spans > FINEST * extents.magnitudes)).any():
        return guessed
    guess = carried_guess(trajectory.instance, trajectory)
    kept = None if guess.extents is None else np.where(is_remote, np.nan, guess.extents)
    new = guessed_scales(trajectory.instance, replace(guess, extents=kept))
    is_news = abs(new.origins - guessed.origins) > _UNKNOWN_OFFSET * np.minimum(sizes, np.r_[new.states, new.inputs])
    return new if is_news.any() else guessed


def _magnitudes(linearised: Linearised, values: Array, horizon: float) -> Array:
    instance, count, sizes = linearised.instance, linearised.count, largest(values)
    sizes[:count] = np.fmax(sizes[:count], np.fmax(abs(instance.initial_values), abs(instance.final_values)))
    lower, upper = instance.widest_box
    limits, is_bounded = largest(np.array([lower, upper])), np.isfinite(upper - lower)
    sizes[count:] = np.where(is_bounded, np.maximum(sizes, limits), sizes)[count:]
    sizes = linearised.inferred(sizes, horizon, np.where(is_bounded, limits, np.inf))
    return np.where(sizes > 0, sizes, np.where(limits > 0, limits, 1.0))


def _without_offsets(linearised: Linearised, sizes: Array, extents: Extents, horizon: float) -> Array:
    """The sizes, cut down where they are far beyond the reach that the bounds and the equations allow."""
    count, (lower, upper), spans = linearised.count, linearised.instance.widest_box, extents.spans
    rounding = FINEST * np.maximum(sizes, extents.magnitudes)

    def known(reaches: Array) -> Array:
        return by_field(linearised.model, np.where(reaches > rounding, reaches, np.inf))

    reaches = np.where(upper > lower, upper - lower, np.inf)
    # Where all is at rest nothing tells a range, and 1 stands for it, as it does for a quantity that is zero.
    needed = linearised.needed(np.where(spans > rounding, spans, 1.0), horizon)
    reaches[count:] = np.where(np.isinf(reaches), needed, reaches)[count:]
    # States that drive one another would each pass an offset on as the other's reach.
    swings = np.minimum(sizes, np.r_[MOSTLY_OFFSET * known(spans)[:count], sizes[count:]])
    for _ in range(3):  # a state's reach depends on those of the quantities that drive it
        reaches = known(np.maximum(reaches, spans))
        drive = linearised.drive(np.minimum(swings, reaches), horizon)
        reaches[:count] = np.minimum(reaches[:count], np.maximum(drive, spans[:count]))
    return np.where(sizes > MOSTLY_OFFSET * known(reaches), known(reaches), sizes)
