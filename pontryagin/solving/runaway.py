"""Controls that grow without limit, as they do where a bound was forgotten and no optimum exists."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from pontryagin.numeric import Array
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Trajectory


def runaway(results: list[Trajectory], guessed: Scales, factor: float) -> str | None:
    """A sentence on the controls that grow by this factor, from the guess to the first result and on to each next."""
    model, count = results[-1].instance.model, len(results[-1].instance.model.states)
    if model.layout is not None:
        return None
    peaks = [np.ones((2, len(model.inputs))), *(np.maximum(_peaks(own, guessed), 1) for own in results)]
    growing = np.all([later > factor * earlier for earlier, later in pairwise(peaks)], axis=0)
    growing &= np.isinf(results[-1].instance.widest_box)[:, count:] & np.array(
        [own.kind == "control" for own in model.inputs], dtype=bool
    )
    names = model.shown(model.inputs[index].name for index in np.flatnonzero(growing.any(axis=0)))
    if not names:
        return None
    side = "a" if growing.any(axis=1).all() else "an upper" if growing[1].any() else "a lower"
    return f"{' and '.join(names[:3])} {'grow' if names[1:] else 'grows'} without limit, and may lack {side} bound"


def _peaks(trajectory: Trajectory, guessed: Scales) -> Array:
    """How far each input goes downwards, and upwards, in guessed sizes."""
    origins = np.broadcast_to(guessed.origins, len(guessed.states) + len(guessed.inputs))[len(guessed.states) :]
    values = (trajectory.inputs.on(np.array([0.1, 0.5, 0.9])) - origins) / guessed.inputs
    return np.array([-values.min(axis=(0, 1)), values.max(axis=(0, 1))])
