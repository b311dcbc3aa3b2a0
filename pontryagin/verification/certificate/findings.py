"""The worst of many residuals, and where it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pontryagin.numeric import Array
from pontryagin.results.wording import in_words


@dataclass(frozen=True)
class Finding:
    residual: float
    time: float | None = None
    subject: str | None = None


Verdict = Finding | str  # a text says why the check does not apply


def worst(
    residuals: Array, times: ArrayLike | None, subjects: Sequence[str | None], where: ArrayLike = True
) -> Finding | None:
    """The largest of the residuals that `where` selects, if it selects any. NaN counts as infinite.

    The last axis runs over `subjects`, and the others over `times`.
    """
    residuals, selected = np.broadcast_arrays(residuals, np.asarray(where, dtype=bool))
    if not selected.any():
        return None
    residuals = np.where(selected, np.where(np.isnan(residuals), np.inf, residuals), -np.inf)
    place = np.unravel_index(residuals.argmax(), residuals.shape)
    if residuals[place] <= 0:
        return Finding(0.0)
    time = None if times is None else float(np.broadcast_to(times, residuals.shape[:-1])[place[:-1]])
    subject = subjects[int(place[-1])]
    return Finding(float(residuals[place]), time, subject and in_words(subject))


def verdict(*findings: Finding | None, otherwise: str = "the horizon has no length") -> Verdict:
    return max(filter(None, findings), key=lambda finding: finding.residual, default=otherwise)
