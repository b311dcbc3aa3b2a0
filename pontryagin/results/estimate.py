"""A result with its measured error."""

from __future__ import annotations

from dataclasses import dataclass

from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Trajectory


@dataclass(frozen=True)
class Estimate:
    """A result, and its relative error as measured against another mesh. A confirmed one keeps the result there."""

    trajectory: Trajectory
    scales: Scales
    error: float
    coarser: Trajectory | None = None
    guessed: Scales | None = None  # what its scales were found from
