"""Solves for the junction times of a structure, refining the mesh and mending the structure until both hold."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from pontryagin.numeric import Array
from pontryagin.results.estimate import Estimate
from pontryagin.solvers.program import Result
from pontryagin.solving.passes import Passes, log
from pontryagin.solving.refining.refinement import difference
from pontryagin.solving.refining.schedule import Schedule
from pontryagin.solving.switching.mending import mendings, void_domains
from pontryagin.solving.switching.structure import Structure, signature
from pontryagin.solving.switching.violations import Inspection, Violations
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.echoes import SAME_TIME, mirrored
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.mesh import variable_count
from pontryagin.transcription.recovery import SHORTEST, edge_times, recover
from pontryagin.transcription.scaling import Scales, objective_size, solved_scales
from pontryagin.transcription.space.contacts import is_crowded, widened
from pontryagin.transcription.trajectory import Trajectory

_PASSES = 25  # for one structure
_PASSINGS = 6  # of edges past echoes, for one structure
_STRUCTURES = 10  # for one attempt
_MOST_VARIABLES = 1_000_000
_UNRESOLVED = 1e-2  # an error at which a result may owe its objective to the mesh


class Confirmation:
    """One attempt. `best` is the most accurate result whose structure showed no violation."""

    def __init__(self, passes: Passes, latest: Estimate, guessed: Scales, tol: float) -> None:
        self.passes, self.guessed, self.tol = passes, guessed, tol
        self.trajectory, self.scales = latest.trajectory, latest.scales
        self.best: Estimate | None = None
        self.rough: Estimate | None = None  # its objective has settled, but not its arcs
        self.exhausted = False  # `best` is on as large a mesh as there may be
        self._mended: Trajectory | None = None  # the last result whose structure was
        self.wasted = 0  # the work of the passes that Newton's method could not do alone

    def run(self, grid: Grid, allowance: float) -> None:
        """Search depth first through the structures that mending suggests, until one stands or too much is wasted."""
        seen = Counter([signature(grid)])
        waiting: list[tuple[Structure, Trajectory, Scales]] = []
        while seen.total() <= _STRUCTURES and self.wasted < allowance:
            following = self._converge(grid)
            if (self.best is not None or self.rough is not None) and not following:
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
        schedule, inexact, passed, futile, deep = Schedule(self.tol), 0, 0, grid.flattened, False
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
                grid, schedule.comparing, inexact, passed = reordered, False, 0, passed + 1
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
            schedule.read(trajectory, self.scales)
            worst, comparing = schedule.worst, schedule.comparing
            log.info("  objective %.12g, local error %.1e, edges %s", trajectory.objective, worst, grid.times[:12])
            if not exact and (void := void_domains(trajectory, self.scales)).any():
                return [Structure.of(grid, dropped=void)]
            inspection = Inspection(trajectory, self.scales, worst, previous if comparing else None, self.tol)
            violations = inspection.violations()
            futile = futile or (bool(violations) and self._is_futile(violations))
            if not futile and (following := mendings(trajectory, self.scales, violations)):
                self._mended = trajectory
                return following
            if exact and not deep and (deeper := self._deepened()):
                grid, schedule.comparing, deep = deeper, False, True
                continue
            if futile or (inexact > 1 and trajectory.instance.model.delays and self._has_settled(previous)):
                error = max(difference(previous, trajectory, self.scales), worst)
                self.rough = Estimate(trajectory, self.scales, error) if error < _UNRESOLVED else None
                if not futile or (comparing and (self._has_settled(previous, 10) or schedule.is_large)):
                    break
            if comparing and exact and not futile:
                # An arc that shrinks with the mesh is only there to make up for the mesh's error.
                lengths = np.diff(grid.times)
                shrinking = (lengths > 0) & (lengths < 0.7 * np.diff(previous.grid.times))
                if (fading := shrinking & grid.movable & _whole_arcs(grid)).any():
                    return [Structure.of(grid, dropped=fading)]
                schedule.record(self._measure(previous, collocation, result))
                self.exhausted = schedule.exhausted
                if self._is_met(schedule.changes, inspection) or schedule.has_stalled:
                    break
            if schedule.is_chasing and self.best is not None:
                self.exhausted = True
                break
            grid, space = schedule.following()
            self.trajectory = self.passes.in_space(trajectory, space)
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
        kept = np.flatnonzero(grid.essential)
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
            self.best = Estimate(self.trajectory, self.scales, error, coarser, self.guessed)
        return error

    def _is_futile(self, violations: Violations) -> bool:
        """A field can ask for arc after arc. Once one has gained nothing, only a broken limit on a state is mended."""
        model = self.trajectory.instance.model
        feasible = all(phase.direct[found.function] for phase in model.equations.phases for found in violations.broken)
        return model.layout is not None and feasible and self._mended is not None and self._has_settled(self._mended)

    def _has_settled(self, previous: Trajectory, leeway: float = 1) -> bool:
        """Whether the objective has, with no junction held in place for the minimiser."""
        change = abs(self.trajectory.objective - previous.objective)
        anchored = any(edge.continuous is not None for edge in self.trajectory.grid.edges)
        return not anchored and change <= leeway * self.tol * objective_size(self.trajectory, self.scales)

    def _is_met(self, changes: list[float], inspection: Inspection) -> bool:
        # A wrong sign that is nearly as large as its error may be a short arc: one more mesh will tell.
        # A field has ever shorter arcs to find, on ever finer meshes.
        trusted = len(changes) > 2 or self.trajectory.instance.model.layout is not None
        return changes[-1] <= self.tol and (trusted or not inspection.violations(margin=0.02))

    def _solve(self, collocation: Collocation) -> tuple[Result, bool, Array]:
        """The result, whether its junctions meet their own equations, and which domains have vanished."""
        passes, grid = self.passes, collocation.grid

        def shorter(result: Result, than: Array | float) -> Array:
            return grid.movable & (np.diff(edge_times(collocation, result)) < than)

        start, before = collocation.start(self.trajectory), passes.work
        # Where many of a field's nodes are about to bind, Newton's method cannot settle on which of them do.
        crowded, vanished = is_crowded(self.trajectory, self.scales), np.zeros(len(grid.domains), dtype=bool)
        if not crowded:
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
        self.wasted += (passes.work - before) // (10 if crowded and least.solved else 1)
        squeezed = shorter(least, np.minimum(1e-6 * grid.horizon, 1e-2 * np.diff(grid.times)))
        if not least.solved or squeezed.any():
            return least, False, vanished if vanished.any() and not least.solved else squeezed
        if crowded and not len(collocation.pins.rows):
            return least, True, vanished
        polished = passes.polish(collocation, least.primal, least.row_multipliers)
        if polished.solved:
            return polished, True, shorter(polished, -SHORTEST * grid.horizon)
        # The barrier alone may be holding a junction where it is.
        return least, not grid.movable.any(), vanished


def _whole_arcs(grid: Grid) -> Array:
    essential = grid.essential
    return essential[:-1] & essential[1:]
