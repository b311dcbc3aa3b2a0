"""The mesh that a user can ask for."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from pontryagin.errors import ModelError, unknown_name
from pontryagin.models.standard_form.model import Model
from pontryagin.transcription.schemes import HIGHEST_DEGREE, SCHEMES

MAX_VARIABLES = 2_000_000


@dataclass(frozen=True)
class Mesh:
    """Where a solve starts from, or with `refine=False` the only mesh that it uses.

    `intervals` is a count, or rising break points that are stretched to span the horizon. `degree` is the number of
    collocation nodes in each interval: one number, or one for each. Radau of degree 1 is backward Euler.
    """

    intervals: int | Sequence[float] = 20
    degree: int | Sequence[int] = 3
    scheme: str = "radau"
    _: KW_ONLY
    refine: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.scheme, str) or self.scheme not in SCHEMES:
            raise unknown_name("scheme", self.scheme, SCHEMES)
        if not isinstance(self.intervals, numbers.Integral):
            breaks = np.asarray(self.intervals)
            numeric = breaks.ndim == 1 and breaks.dtype.kind in "iuf" and np.isfinite(breaks).all()
            if not numeric or np.any(np.diff(breaks) <= 0):
                raise ModelError(f"A mesh's intervals must be a count or rising break points, not {self.intervals!r}.")
            object.__setattr__(self, "intervals", tuple(breaks.tolist()))
        if self.count < 1:
            raise ModelError("A mesh needs at least one interval.")
        degrees, lowest = np.asarray(self.degree), SCHEMES[self.scheme].lowest_degree
        if degrees.shape not in ((), (self.count,)):
            raise ModelError(f"A mesh of {self.count} intervals needs one degree or {self.count}, not {degrees.size}.")
        if degrees.dtype.kind not in "iu" or degrees.min() < lowest or degrees.max() > HIGHEST_DEGREE:
            raise ModelError(
                f"The {self.scheme} scheme takes whole degrees from {lowest} to {HIGHEST_DEGREE}, not {self.degree!r}."
            )
        object.__setattr__(self, "degree", tuple(degrees.tolist()) if degrees.ndim else int(degrees))

    @property
    def count(self) -> int:
        return len(self.intervals) - 1 if isinstance(self.intervals, Sequence) else int(self.intervals)

    @property
    def nodes(self) -> int:
        return sum(self.degree) if isinstance(self.degree, Sequence) else self.count * self.degree


def variable_count(model: Model, nodes: int) -> int:
    return nodes * (len(model.states) + len(model.inputs))


def check_size(model: Model, nodes: int) -> None:
    if (count := variable_count(model, nodes)) > MAX_VARIABLES:
        raise ModelError(
            f"A mesh of {nodes:,} nodes gives this problem {count:,} variables, above the limit of {MAX_VARIABLES:,}."
            " Use fewer intervals: the solve refines the mesh where it needs to."
        )
