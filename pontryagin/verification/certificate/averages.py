"""Residuals over space count by their means, as a field's error does: in a corner or at a front no mesh is exact."""

from __future__ import annotations

import numpy as np

from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import Array
from pontryagin.transcription.space.layout import field_columns


def of_states(model: Model, residuals: Array, shares: Array | None = None) -> Array:
    """States make the last axis, and `shares` weigh the others. With none, the mean is over space alone."""
    residuals = residuals.copy()
    for columns in field_columns(model.states).values():
        own = residuals[..., columns]
        means = own @ np.array([model.states[column].share for column in columns])
        if shares is None:
            residuals[..., columns] = own * (means / np.maximum(own.max(axis=-1), 1e-300))[..., None]
        else:
            residuals[..., columns] = _peaking_at(
                own, (means * shares).sum() / np.broadcast_to(shares, means.shape).sum()
            )
    return residuals


def of_constraints(model: Model, residuals: Array, lengths: Array, over_space: bool) -> Array:
    """Indexed by interval, instant and path constraint. Unless `over_space`, the worst place counts at each instant."""
    residuals = residuals.copy()
    for name in model.layout.constraints if model.layout else ():
        if columns := [index for index, entry in enumerate(model.path) if entry.name == name]:
            own = np.maximum(residuals[..., columns], 0)
            instants = own.mean(axis=2) if over_space else own.max(axis=2)
            residuals[..., columns] = _peaking_at(own, np.average(instants.mean(axis=1), weights=lengths + 1e-300))
    return residuals


def _peaking_at(residuals: Array, mean: float) -> Array:
    """So that the worst of them still tells where it is."""
    return residuals * mean / np.maximum(residuals.max(), 1e-300)
