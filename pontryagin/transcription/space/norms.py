"""A field's error is a mean over space and time, since corners and fronts make its largest one useless."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array, pattern
from pontryagin.transcription.space.layout import field_columns
from pontryagin.transcription.trajectory import Snapshot


def over_space_and_time(quantities: Sequence[Quantity], errors: Array, shares: Array) -> float:
    """The largest error among quantities and fields, from a row for each instant with its share of the horizon."""
    largest = abs(errors).max(axis=0)
    for columns in field_columns(quantities).values():
        largest[columns] = shares @ abs(errors[:, columns]) @ [quantities[column].share for column in columns]
    return float(largest.max())


def by_interval(quantities: Sequence[Quantity], errors: Array, lengths: Array) -> Array:
    """From errors by interval, instant and quantity, to one for each interval and quantity.

    A field's are in proportion to what they add to its root mean square, and the largest is that whole.
    """
    local = abs(errors).max(axis=1)
    for columns in field_columns(quantities).values():
        shares = np.array([quantities[column].share for column in columns])
        parts = np.sqrt((errors[..., columns] ** 2 @ shares).mean(axis=1) * lengths / (lengths.sum() or 1.0))
        local[:, columns] = (parts * np.linalg.norm(parts) / (parts.max() or 1.0))[:, None]
    return local


def damped(middles: Snapshot, lengths: Array, states: Array, adjoints: Array) -> tuple[Array, Array]:
    """What is left of residuals, indexed by interval, instant and state, once the fast modes have decayed.

    Every node of a field is fast, but a residual that is smooth in space decays slowly, so this takes the whole matrix.
    """
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    states, adjoints, count = states.copy(), adjoints.copy(), states.shape[2]
    for phase in np.unique(middles.phases):
        own = np.flatnonzero(middles.phases == phase)
        rows, columns = pattern(middles.instance.model.equations.phases[phase].jacobian)
        kept = (rows < count) & (columns < count)
        slopes = np.nan_to_num(
            middles[own].evaluate(lambda equations: equations.jacobian)[0][:, kept], posinf=0, neginf=0
        )
        starts = count * np.arange(len(own))[:, None]
        entries = (
            (slopes * lengths[own, None] / 10).ravel(),
            ((starts + rows[kept]).ravel(), (starts + columns[kept]).ravel()),
        )
        size = count * len(own)
        factors = splu(csc_array(eye_array(size) - csc_array(entries, shape=(size, size))), permc_spec="MMD_AT_PLUS_A")
        for residuals, transposed in ((states, "N"), (adjoints, "T")):
            stacked = residuals[own].transpose(0, 2, 1).reshape(size, -1)
            residuals[own] = factors.solve(stacked, transposed).reshape(len(own), count, -1).transpose(0, 2, 1)
    return states, adjoints
