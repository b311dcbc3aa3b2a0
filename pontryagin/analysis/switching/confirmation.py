"""Solves for the junction times of a structure, refining the mesh and mending the structure until both hold."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from pontryagin.analysis.passes import Passes, log
from pontryagin.analysis.refinement import difference, enriched, local_errors, refined
from pontryagin.analysis.switching.structure import Structure, signature
from pontryagin.analysis.switching.violations import mended
from pontryagin.numeric import Array
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.mesh import variable_count
from pontryagin.transcription.recovery import edge_times, recover
from pontryagin.transcription.scaling import Scales, solved_scales
from pontryagin.transcription.trajectory import Trajectory

_PASSES = 40
_MENDINGS = 8
_MOST_VARIABLES = 400_000
_SMALLEST_TARGET = 1e-13
_SHORTEST = 1e-9  # arc, as a share of the horizon


@dataclass(frozen=True)
class Estimate:
    """A result, and its relative error as measured against another mesh."""

    trajectory: Trajectory
    scales: Scales
    error: float


class Confirmation:
    """One attempt. `best` is the most accurate result so far whose structure showed no violation."""

    def __init__(self, passes: Passes, guessed: Scales, tol: float) -> None:
        self.passes, self.guessed, self.tol = passes, guessed, tol
        self.best: Estimate | None = None
        self.unpinned = 0  # results in a row whose junctions could not be pinned: good only as guesses

    def run(self, grid: Grid, trajectory: Trajectory, scales: Scales) -> None:
        target, seen, checking, stalls = self.tol, Counter([signature(grid)]), False, 0
        for _ in range(_PASSES):
            if variable_count(trajectory.instance.model, grid.degrees.sum()) > _MOST_VARIABLES:
                return
            outcome = self._solve(grid, trajectory, scales)
            if outcome is None or self.unpinned > 2:
                return
            if isinstance(outcome, Trajectory):
                previous, trajectory = trajectory, outcome
                scales = solved_scales(trajectory, self.guessed)
                errors = local_errors(trajectory, scales)
                worst = float(errors.worst.max())
                structure = mended(trajectory, scales, worst)
                log.info(
                    "  objective %.12g, local error %.1e, edges %s",
                    trajectory.objective,
                    worst,
                    trajectory.grid.times[:12],
                )
            else:
                structure = Structure.of(grid, dropped=outcome)
            if structure is not None:
                grid, checking, self.best = structure.grid(trajectory, scales), False, None
                seen[signature(grid)] += 1
                if seen[signature(grid)] > 2 or seen.total() > _MENDINGS:
                    return
                continue
            if checking and not self.unpinned:
                error = difference(previous, trajectory, scales)
                log.info("  change %.1e", error)
                stalls += self.best is not None and error > self.best.error / 3
                if self.best is None or error < self.best.error:
                    self.best = Estimate(trajectory, scales, error)
                if error <= self.tol or stalls >= 2:
                    return
                target = max(min(target, 10 * worst) / 10, _SMALLEST_TARGET)
            # A local error that refinement cannot bring down is left to the comparison of meshes to judge.
            checking = worst <= 2 * target or np.diff(grid.breaks)[errors.worst.argmax()] < 1e-9 * grid.horizon
            checking = checking or (self.best is not None and worst <= self.tol)
            grid = enriched(trajectory.grid) if checking else refined(trajectory.grid, errors, target)

    def _solve(self, grid: Grid, guess: Trajectory, scales: Scales) -> Trajectory | Array | None:
        """The result on this grid, or which domains to drop, or None if there is no telling."""
        passes = self.passes
        collocation = passes.transcribe(grid, scales, f"{len(grid.domains)} arcs")
        start = collocation.start(guess)
        junction = np.array([edge.kind == "junction" for edge in grid.edges])
        movable = junction[:-1] | junction[1:]
        vanished = np.zeros(len(movable), dtype=bool)
        result = passes.polish(collocation, start, guess)
        if result.solved:
            vanished = movable & (np.diff(edge_times(collocation, result)) < _SHORTEST * grid.horizon)
            if not vanished.any():
                self.unpinned = 0
                return recover(collocation, result)
        result = passes.optimise(collocation.program, collocation.anchored_bounds(), start, warm=True, iterations=100)
        passes.check_time()
        lengths = np.diff(edge_times(collocation, result))
        squeezed = movable & (lengths < np.minimum(1e-6 * grid.horizon, 1e-2 * np.diff(grid.times)))
        if result.solved and not squeezed.any():
            polished = passes.polish(collocation, result.primal, result.row_multipliers)
            if polished.solved:
                vanished = movable & (np.diff(edge_times(collocation, polished)) < _SHORTEST * grid.horizon)
                if not vanished.any():
                    self.unpinned = 0
                    return recover(collocation, polished)
            if not vanished.any():
                self.unpinned += len(collocation.pins.rows) > 0
                return recover(collocation, result)
        return squeezed if squeezed.any() and result.solved else vanished if vanished.any() else squeezed if squeezed.any() else None
