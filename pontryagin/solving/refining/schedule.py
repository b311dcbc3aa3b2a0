"""When to refine where the errors are, when to compare with a mesh that is richer everywhere, and when to stop."""

from __future__ import annotations

import numpy as np

from pontryagin.solving.refining.fields import resolution
from pontryagin.solving.refining.refinement import enriched, local_errors, refined
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.mesh import variable_count
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.space.elements import SpaceMesh
from pontryagin.transcription.trajectory import Trajectory

_SMALLEST_TARGET = 1e-13
# A front converges so slowly that it would take all the time there is. The last comparison about doubles this.
_MOST_FIELD_VARIABLES = 22_000


class Schedule:
    """`changes` are the differences that comparisons have found, and `worst` is the latest result's local error."""

    def __init__(self, tol: float) -> None:
        self.tol, self.target, self.comparing, self.worst = tol, tol, False, np.inf
        self.changes: list[float] = []
        self._setbacks = 0  # refinements since the last comparison that have raised the local error
        self.exhausted = False  # the meshes have grown as large as they may

    def read(self, trajectory: Trajectory, scales: Scales) -> None:
        self._trajectory = trajectory
        self._errors, self._space = local_errors(trajectory, scales), resolution(trajectory, scales)
        self._before, self.worst = self.worst, max(float(self._errors.worst.max()), self._space.error)
        self._setbacks = 0 if self.comparing else self._setbacks + (self.worst > self._before)

    def record(self, change: float) -> None:
        self.changes.append(change)
        if self._is_layered:
            self.target = self._before * float(np.clip(0.5 * self.tol / (change + 1e-300), 0.1, 0.5))
            self.exhausted = self.is_large
        else:
            self.target = max(min(self.target, 10 * self.worst) / 10, _SMALLEST_TARGET)

    @property
    def is_large(self) -> bool:
        return bool(self._space.mesh) and self._size(self._trajectory.grid, self._space.mesh) > _MOST_FIELD_VARIABLES

    @property
    def is_chasing(self) -> bool:
        """A field's control can end in ever shorter pulses. Each mesh then shows the next, and gains nothing by it."""
        return bool(self._space.mesh and self.changes) and self._setbacks >= 2

    @property
    def has_stalled(self) -> bool:
        gain = 1.3 if self._space.mesh else 3
        return self.exhausted or bool(
            np.count_nonzero(self.changes[1:] > np.minimum.accumulate(self.changes)[:-1] / gain) >= 2
        )

    def following(self) -> tuple[Grid, SpaceMesh]:
        grid, errors, space = self._trajectory.grid, self._errors, self._space
        # A local error that refinement cannot bring down is left to the comparison of meshes to judge.
        hopeless = np.diff(grid.breaks)[errors.worst.argmax()] < 1e-10 * grid.horizon
        near = bool(self.changes) and self.worst <= self.tol and not self._is_layered
        self.comparing = self.worst <= 2 * self.target or hopeless or near
        if not self.comparing:
            finer = refined(grid, errors, self.target), space.refined(self.target)
            if not space.mesh or self._size(*finer) <= _MOST_FIELD_VARIABLES:
                return finer
        self.comparing = True
        return enriched(grid, again=bool(self.changes)), space.enriched()

    @property
    def _is_layered(self) -> bool:
        """More nodes everywhere gain little on a thin layer, so after a comparison the local errors lead again."""
        return bool(self._space.mesh) or bool(self._errors.layers.any())

    def _size(self, grid: Grid, mesh: SpaceMesh) -> float:
        growth = sum(len(own.nodes) for own in mesh.values()) / sum(len(own.nodes) for own in self._space.mesh.values())
        return variable_count(self._trajectory.instance.model, int(grid.degrees.sum())) * growth
