"""Solves for the junction times of a structure, refining the mesh and mending the structure until both hold."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from pontryagin.analysis.fields.contacts import widened
from pontryagin.analysis.fields.resolution import resolution
from pontryagin.analysis.passes import Passes, log
from pontryagin.analysis.refinement import Estimate, difference, enriched, local_errors, objective_size, refined
from pontryagin.analysis.switching.mending import mendings, void_domains
from pontryagin.analysis.switching.structure import Structure, signature
from pontryagin.analysis.switching.violations import Inspection
from pontryagin.numeric import Array
from pontryagin.solvers.program import Result
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.echoes import SAME_TIME, mirrored
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.mesh import variable_count
from pontryagin.transcription.recovery import SHORTEST, edge_times, recover
from pontryagin.transcription.scaling import Scales, solved_scales
from pontryagin.transcription.trajectory import Trajectory

_PASSES = 25  # for one structure
_PASSINGS = 6  # of edges past echoes, for one structure
_STRUCTURES = 10  # for one attempt
_MOST_VARIABLES = 1_000_000
_SMALLEST_TARGET = 1e-13


class Confirmation:
    """One attempt. `best` is the most accurate result whose structure showed no violation."""

    def __init__(self, passes: Passes, latest: Estimate, guessed: Scales, tol: float) -> None:
        self.passes, self.guessed, self.tol = passes, guessed, tol
        self.trajectory, self.scales = latest.trajectory, latest.scales
        self.best: Estimate | None = None
        self.rough: Estimate | None = None  # its objective has settled, but its junctions' own equations are not met
        self.wasted = 0  # the work of the passes that Newton's method could not do alone

    def run(self, grid: Grid, allowance: float) -> None:
        """Search depth first through the structures that mending suggests, until one stands or too much is wasted."""
        seen = Counter([signature(grid)])
        waiting: list[tuple[Structure, Trajectory, Scales]] = []
        while seen.total() <= _STRUCTURES and self.wasted < allowance:
            following = self._converge(grid)
            if self.best is not None and not following:
                return
            self.best = None
            waiting += [(structure, self.trajectory, self.scales) for structure in reversed(following)]
            while waiting:
                structure, self.trajectory, self.scales = waiting.pop()
                grid = structure.grid(self.trajectory, self.scales)
                # Dropping the arc that was just added leads back to a known failure; another mending goes first.
                undone = len(following) == 1 and seen[signature(grid)] and waiting
                if seen[signature(grid)] < 2 and not undone:
                    break
                following = []
            else:
                return
            seen[signature(grid)] += 1

    def _converge(self, grid: Grid) -> list[Structure]:
        """Refine with this structure until the tolerance is met or out of reach, or else return those to try next."""
        target, comparing, inexact, passed = self.tol, False, 0, 0
        deep = False
        changes: list[float] = []
        for _ in range(_PASSES):
            grid = mirrored(grid, self.trajectory.instance)
            if variable_count(self.trajectory.instance.model, grid.degrees.sum()) > _MOST_VARIABLES:
                break
            collocation = self.passes.transcribe(grid, self.scales, f"{len(grid.domains)} domains")
            result, exact, vanished = self._solve(collocation)
            if (
                vanished.any()
                and passed < _PASSINGS
                and (reordered := self._reordered(collocation, result, vanished, deep))
            ):
                grid, comparing, inexact, passed = reordered, False, 0, passed + 1
                continue
            if vanished.any():
                return [Structure.of(grid, dropped=vanished)]
            inexact = 0 if exact else inexact + 1
            if not result.solved or inexact > 3:
                break
            previous, trajectory = self.trajectory, recover(collocation, result)
            self.trajectory, self.scales, grid = trajectory, solved_scales(trajectory, self.guessed), trajectory.grid
            if widened(trajectory, self.scales, self.tol) is not trajectory:
                self.best = None
                break
            errors, space = local_errors(trajectory, self.scales), resolution(trajectory, self.scales)
            worst = max(float(errors.worst.max()), space.error)
            log.debug("  space %.1e %s", space.error, [m.counts for m in space.mesh.values()])
            log.info("  objective %.12g, local error %.1e, edges %s", trajectory.objective, worst, grid.times[:12])
            if not exact and (void := void_domains(trajectory, self.scales)).any():
                return [Structure.of(grid, dropped=void)]
            inspection = Inspection(trajectory, self.scales, worst, previous if comparing else None)
            if following := mendings(trajectory, self.scales, inspection.violations()):
                return following
            if exact and not deep and (deeper := self._deepened()):
                grid, comparing, deep = deeper, False, True
                continue
            if inexact > 1 and trajectory.instance.model.delays and self._has_settled(previous):
                self.rough = Estimate(trajectory, self.scales, difference(previous, trajectory, self.scales))
                break
            if comparing and exact:
                # An arc that shrinks with the mesh is only there to make up for the mesh's error.
                lengths = np.diff(grid.times)
                shrinking = (lengths > 0) & (lengths < 0.7 * np.diff(previous.grid.times))
                if (fading := shrinking & grid.movable & _whole_arcs(grid)).any():
                    return [Structure.of(grid, dropped=fading)]
                changes.append(self._measure(previous, collocation, result))
                if self._is_over(changes, inspection):
                    break
                target = max(min(target, 10 * worst) / 10, _SMALLEST_TARGET)
            # A local error that refinement cannot bring down is left to the comparison of meshes to judge.
            hopeless = np.diff(grid.breaks)[errors.worst.argmax()] < 1e-10 * grid.horizon
            comparing = worst <= 2 * target or hopeless or (bool(changes) and worst <= self.tol)
            grid = enriched(grid, again=bool(changes)) if comparing else refined(grid, errors, target)
            self.trajectory = self.passes.in_space(trajectory, space.enriched() if comparing else space.refined(target))
            if self.trajectory is not trajectory:
                self.scales = solved_scales(self.trajectory, self.guessed)
        return []

    def _deepened(self) -> Grid | None:
        """The grid with all its echoes, if it lacks any. A junction that has met an edge would stick to it there."""
        grid = self.trajectory.grid
        if not self.trajectory.instance.model.delays or np.diff(grid.times).min() < SAME_TIME * grid.horizon:
            return None
        deeper = Structure.of(grid).grid(self.trajectory, self.scales, deep=True)
        before, after = (sum(edge.kind == "junction" for edge in own.edges) for own in (grid, deeper))
        return deeper if len(deeper.edges) > len(grid.edges) and after >= before else None

    def _reordered(self, collocation: Collocation, result: Result, vanished: Array, deep: bool) -> Grid | None:
        """The same structure with its echoes laid anew, if all that has happened is that edges ran into echoes."""
        grid, times = collocation.grid, edge_times(collocation, result)
        kept = np.flatnonzero(_essential(grid))
        if not result.solved or (vanished & _whole_arcs(grid)).any():
            return None
        # A minimiser stops where they meet, so they are carried a little further.
        times += 0.05 * (times - grid.times) * (np.diff(times).min() > -SHORTEST * grid.horizon)
        if (np.diff(times[kept]) <= 0).any():
            return None
        edges = grid.with_times(times).edges
        plain = replace(grid, edges=tuple(edges[i] for i in kept), domains=tuple(grid.domains[i] for i in kept[:-1]))
        self.trajectory = recover(collocation, result)
        return Structure.of(plain).grid(self.trajectory, self.scales, plain.marked, deep)

    def _measure(self, coarser: Trajectory, collocation: Collocation, result: Result) -> float:
        """The latest result's error. It becomes `best` if it is."""
        # Where multipliers are huge, what is left of the constraints' residuals matters as much as the mesh.
        leftover = 4 * abs(result.row_multipliers) @ collocation.excess(result) * collocation.assembly.objective_scale
        error = difference(coarser, self.trajectory, self.scales)
        error = max(error, float(leftover) / objective_size(self.trajectory, self.scales))
        log.info("  change %.1e", error)
        if self.best is None or error < max(self.best.error, self.tol):
            self.best = Estimate(self.trajectory, self.scales, error)
        return error

    def _has_settled(self, previous: Trajectory) -> bool:
        """Whether the objective has, with no junction held in place for the minimiser."""
        change = abs(self.trajectory.objective - previous.objective)
        anchored = any(edge.continuous is not None for edge in self.trajectory.grid.edges)
        return not anchored and change <= self.tol * objective_size(self.trajectory, self.scales)

    def _is_over(self, changes: list[float], inspection: Inspection) -> bool:
        stalls = np.count_nonzero(changes[1:] > np.minimum.accumulate(changes)[:-1] / 3)
        # A wrong sign that is nearly as large as its error may be a short arc: one more mesh will tell.
        met = changes[-1] <= self.tol and (len(changes) > 2 or not inspection.violations(margin=0.02))
        return met or bool(stalls >= 2)

    def _solve(self, collocation: Collocation) -> tuple[Result, bool, Array]:
        """The result, whether its junctions meet their own equations, and which domains have vanished."""
        passes, grid = self.passes, collocation.grid

        def shorter(result: Result, than: Array | float) -> Array:
            return grid.movable & (np.diff(edge_times(collocation, result)) < than)

        start, before = collocation.start(self.trajectory), passes.work
        stationary = passes.polish(collocation, start, self.trajectory)
        vanished = shorter(stationary, -SHORTEST * grid.horizon) & stationary.solved
        if stationary.solved and not vanished.any() and not collocation.is_concave(stationary):
            return stationary, True, vanished
        if vanished.any() and not (vanished & _whole_arcs(grid)).any():
            return stationary, False, vanished
        # Newton's method may have run to another stationary point, so a minimiser gets a say before an arc goes.
        bounds = collocation.anchored_bounds()
        if collocation.model.delays and grid.movable.any():
            bounds = collocation.within_reach(bounds)
        least = passes.optimise(collocation.program, bounds, start, warm=True, iterations=100)
        passes.check_time()
        self.wasted += passes.work - before
        squeezed = shorter(least, np.minimum(1e-6 * grid.horizon, 1e-2 * np.diff(grid.times)))
        if not least.solved or squeezed.any():
            return least, False, vanished if vanished.any() and not least.solved else squeezed
        polished = passes.polish(collocation, least.primal, least.row_multipliers)
        if polished.solved:
            return polished, True, shorter(polished, -SHORTEST * grid.horizon)
        # The barrier alone may be holding a junction where it is.
        return least, not grid.movable.any(), vanished


def _essential(grid: Grid) -> Array:
    """The edges that are more than echoes."""
    regimes = [None, *(domain.regime for domain in grid.domains), None]
    return np.array([not edge.shift or regimes[i] != regimes[i + 1] for i, edge in enumerate(grid.edges)])


def _whole_arcs(grid: Grid) -> Array:
    essential = _essential(grid)
    return essential[:-1] & essential[1:]
