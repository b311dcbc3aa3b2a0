"""Results in which the solver picks the active constraints node by node: the source of structures, and the fallback."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from pontryagin.errors import SolveError
from pontryagin.numeric import Array
from pontryagin.results.estimate import Estimate
from pontryagin.solvers.program import Result
from pontryagin.solving.evidence.failures import check_attained, unsettled
from pontryagin.solving.passes import Passes, log
from pontryagin.solving.refining.fields import resolution
from pontryagin.solving.refining.refinement import difference, enriched, local_errors, subdivided
from pontryagin.solving.starting.first_pass import First, first_pass, regridded
from pontryagin.solving.switching.detection import linear_controls, rattles, ringing
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.guess import carried_guess
from pontryagin.transcription.mesh import Mesh, variable_count
from pontryagin.transcription.recovery import recover
from pontryagin.transcription.scaling import solved_scales
from pontryagin.transcription.space.contacts import narrowed, widened
from pontryagin.transcription.space.elements import SpaceMesh
from pontryagin.transcription.trajectory import Trajectory

_MOST_VARIABLES = 30_000  # this way of refining converges too slowly to be worth more
_WORK = 1_200_000  # iterations times variables, so that a solve gives up at the same point on any machine


class Nodewise:
    """`latest` is the finest result so far, and `errors` are its local errors."""

    latest: Estimate
    errors: Array
    _unsettled = False

    def __init__(self, passes: Passes, first: First, tol: float) -> None:
        self.passes, self.guessed, self.tol = passes, first.scales, tol
        self._keep(first.trajectory, np.inf)
        self._failure, self._budget = first.failure, _WORK + 20 * passes.work

    def resolve_space(self) -> None:
        """Refine in space alone, a few times, so that the arcs are read from fields that are about right."""
        self._impose(narrowed(self.latest.trajectory, self.latest.scales))
        for _ in range(2):
            old, space = self.latest.trajectory, resolution(self.latest.trajectory, self.latest.scales)
            if space.error <= 10 * self.tol:
                return
            if (finer := self._solve(old.grid, "refining in space", mesh=space.refined(self.tol))[0]) is not None:
                self._keep(finer, np.inf)

    def result(self) -> Estimate:
        """The latest result. Until two meshes have been compared, its error is the sum of the local ones."""
        if self._failure is not None:
            raise self._failure
        if self._unsettled and not self.passes.is_late():
            raise unsettled(self.latest.trajectory)
        return self.latest if np.isfinite(self.latest.error) else replace(self.latest, error=float(self.errors.sum()))

    def measure(self) -> None:
        """Keep the mesh, and measure the error against a richer one."""
        polished = self._solve(self.latest.trajectory.grid, "polishing", newton=True)[0]
        if polished is not None:
            self._keep(polished, np.inf)
        old = self.latest.trajectory
        mesh = resolution(old, self.latest.scales).enriched()
        if (finer := self._solve(enriched(old.grid), "estimating the error", newton=True, mesh=mesh)[0]) is not None:
            self.latest = replace(self.latest, error=self._difference(old, finer))

    def smooth(self) -> None:
        """Ringing hides a singular arc, so controls that may have one are solved for again with a degree less."""
        grid = self.latest.trajectory.grid
        controls = ringing(self.latest.trajectory, self.latest.scales)
        if not controls <= grid.smoothed:
            smoothed = self._solve(replace(grid, smoothed=grid.smoothed | controls), "smoothing")[0]
            if smoothed is not None:
                self._keep(smoothed, self.latest.error)
        old = self.latest.trajectory
        if old.instance.model.layout is None or old.grid.flattened or not rattles(old, self.latest.scales):
            return
        # A control that is finer than the mesh in space gains by ripples which that mesh does not see.
        if (flat := self._solve(replace(old.grid, flattened=True), "holding the controls")[0]) is not None:
            self._keep(flat, self.latest.error)
            self.resolve_space()

    def refine(self) -> bool:
        """Solve on a finer mesh, and say whether that could be done."""
        old, errors = self.latest.trajectory, self.errors
        grid = regridded(old)
        if grid is None:
            lengths = np.diff(old.grid.breaks)
            # The longest intervals are split too: what a mesh has missed altogether leaves no error to see.
            pieces = (
                1 + ((errors > 0.01 * errors.max()) | (lengths > 0.7 * lengths.max())) + (errors > 0.3 * errors.max())
            )
            grid = subdivided(
                old.grid, np.where(lengths > 1e-7 * old.grid.horizon, pieces, 1), np.maximum(old.grid.degrees, 3)
            )
        if variable_count(old.instance.model, grid.degrees.sum()) > _MOST_VARIABLES or self.passes.work > self._budget:
            return False
        space = resolution(old, self.latest.scales).refined(max(self.tol, 0.1 * errors.max()))
        finer, result = self._solve(grid, "refining node by node", mesh=space)
        if finer is None and grid.smoothed:
            finer, result = self._solve(replace(grid, smoothed=frozenset()), "refining node by node")
        if finer is None and result.status in ("infeasible", "unbounded") and errors.max() > 1e-4:
            # The coarser mesh may have had a solution only through its own error, so this can raise.
            mesh = Mesh(len(grid.degrees), 4, grid.scheme)
            first = first_pass(self.passes, mesh, partial(carried_guess, old.instance, old), warm=False)
            finer = None if first.failure else first.trajectory
        elif finer is None and errors.max() > 1e-4 and not old.grid.smoothed:
            finer = self._restarted(Mesh(len(old.grid.degrees), 3, grid.scheme))
        if finer is not None:
            self._keep(finer, self._difference(old, finer))
            self._unsettled = abs(finer.objective - old.objective) > 0.2 * max(
                abs(finer.objective), 0.01 * self.guessed.objective
            )
        return finer is not None

    def enclose(self) -> None:
        """A switching control overshoots its bounds between nodes, and gains by that. Straight pieces cannot."""
        old, scales = self.latest.trajectory, self.latest.scales
        if not old.grid.flattened and (controls := linear_controls(old, scales)):
            grid = replace(old.grid, smoothed=controls, enclosed=True)
            if (final := self._solve(grid, "keeping to the bounds between nodes")[0]) is not None:
                self._keep(final, max(self.result().error, difference(old, final, scales)))

    def _restarted(self, mesh: Mesh) -> Trajectory | None:
        """A result that cannot be refined may live on the quadrature's error, by a spike that smoothing rules out."""
        model = self.passes.instance.model
        controls = frozenset(
            i for i, entry in enumerate(model.inputs) if entry.kind == "control" and entry.hold is None
        )
        try:
            first = first_pass(self.passes, mesh, None, warm=False, smoothed=controls)
        except SolveError:
            return None
        return None if first.failure else first.trajectory

    def _impose(self, guess: Trajectory) -> None:
        """Solve again if limits on fields are now imposed elsewhere, and pressed against."""
        found = None if guess is self.latest.trajectory else self._solved(guess, guess.grid, "narrowing limits")[0]
        if found is not None:
            self._keep(found, np.inf)

    def _difference(self, old: Trajectory, finer: Trajectory) -> float:
        scales = (
            self.latest.scales if finer.instance.model is old.instance.model else solved_scales(finer, self.guessed)
        )
        return max(difference(old, finer, scales), resolution(finer, scales).error)

    def _keep(self, trajectory: Trajectory, error: float) -> None:
        self.latest, self._failure = Estimate(trajectory, solved_scales(trajectory, self.guessed), error), None
        check_attained(trajectory, self.latest.scales)
        self.errors = local_errors(trajectory, self.latest.scales).primal
        log.info("  objective %.12g, local error %.1e", trajectory.objective, self.errors.max())

    def _solve(
        self, grid: Grid, purpose: str, newton: bool = False, mesh: SpaceMesh | None = None
    ) -> tuple[Trajectory | None, Result]:
        return self._solved(self.passes.in_space(self.latest.trajectory, mesh or {}), grid, purpose, newton)

    def _solved(
        self, guess: Trajectory, grid: Grid, purpose: str, newton: bool = False
    ) -> tuple[Trajectory | None, Result]:
        found, result = self._pass(guess, grid, purpose, newton)
        if found is not None and found.instance.reach:
            wider = widened(found, solved_scales(found, self.guessed), self.tol)
            if wider is not found:
                return self._solved(wider, grid, "imposing limits on fields")
        return found, result

    def _pass(self, guess: Trajectory, grid: Grid, purpose: str, newton: bool) -> tuple[Trajectory | None, Result]:
        passes = self.passes
        scales = self.latest.scales if guess is self.latest.trajectory else solved_scales(guess, self.guessed)
        collocation = passes.transcribe(grid, scales, purpose)
        start = collocation.start(guess)
        if (
            newton
            and (result := passes.polish(collocation, start, guess)).solved
            and not collocation.is_concave(result)
        ):
            return recover(collocation, result), result
        for warm in (True, False):
            result = passes.optimise(collocation.program, collocation.bounds, start, warm, 500)
            if result.solved:
                return recover(collocation, result), result
            passes.check_time()
        return None, result
