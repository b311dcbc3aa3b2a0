"""The ranges that a motion's states and inputs cover, and the offsets that their sizes leave out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import Array
from pontryagin.transcription.linearised import by_field

NOISE = 1e-6  # of its size: a quantity that moves by less is at rest
FINEST = 1e-9  # of its value: a smaller range cannot be resolved in double precision
MOSTLY_OFFSET = 100  # times its reach: a guessed value that is larger is an offset, and no size


class Extents(NamedTuple):
    middles: Array
    spans: Array

    @classmethod
    def of(cls, model: Model, values: Array) -> Extents:
        """From a row for each point. The nodes of a field share one range, and a delayed input has its source's."""
        values = np.where(np.isfinite(values), values, np.nan)
        values[:, model.delayed_columns] = values[:, model.delay_sources]
        low, high = (np.nan_to_num(side.reduce(values, axis=0)) for side in (np.fmin, np.fmax))
        low, high = -by_field(model, -low), by_field(model, high)
        return cls((low + high) / 2, high - low)

    @property
    def magnitudes(self) -> Array:
        return abs(self.middles) + self.spans / 2

    def origins(self, sizes: Array) -> Array:
        """As near to zero as they can be, with each range within one size of its origin."""
        return np.sign(self.middles) * np.maximum(self.magnitudes - sizes, 0)
