"""The one judge: all that is known about a candidate, whoever proposed it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solving.candidate import Candidate, Step
from pontryagin.solving.evidence.chattering import chattering
from pontryagin.solving.evidence.convergence import STEADY, Lessons, slow_remainder
from pontryagin.solving.evidence.crossings import unmarked
from pontryagin.solving.evidence.jumps import unsettled_jump
from pontryagin.solving.evidence.local_errors import LocalErrors, difference, local_errors
from pontryagin.solving.evidence.objective_error import PRESSED, arc_prices, mesh_prices
from pontryagin.solving.evidence.resolution import resolution
from pontryagin.solving.evidence.saddles import Descent, descent
from pontryagin.solving.evidence.samples import Samples
from pontryagin.solving.evidence.violations import Inspection, Violations
from pontryagin.solving.runaway import runaway
from pontryagin.transcription.anchors import is_strained
from pontryagin.transcription.features import BLURRED, MISSED, unresolved
from pontryagin.transcription.marks import regridded
from pontryagin.transcription.neighbours import program_of
from pontryagin.transcription.scaling import objective_size
from pontryagin.transcription.space.contacts import widened
from pontryagin.transcription.space.resolution import Resolution
from pontryagin.transcription.visits import strays

EXACT = 0.01  # of tol: residuals below this need no second mesh, in a convex problem
_ROUNDING = 1e-14
_IMPULSIVE = 1.5  # the growth of a control's peak from one mesh to the next
_UNRESOLVED = 0.3  # a local error at which the motion may exist only on its mesh
_FAINT = 0.02  # of its error: a wrong sign above this may be a short arc, which another mesh will show


class Excesses(NamedTuple):
    mean: float  # over any limit
    peak: float  # over a limit on the states
    unpressed: float  # the same, where it is far beyond the excess at any place with a multiplier


class Evidence:
    """Errors are relative. `origin` is the evidence that the candidate was proposed from."""

    def __init__(self, candidate: Candidate, origin: Evidence | None, tol: float) -> None:
        self.candidate, self.step, self.origin, self.tol = candidate, candidate.step, origin, tol
        self.trajectory, self.scales, self.grid = candidate.trajectory, candidate.scales, candidate.trajectory.grid
        self.model, self.objective_size = self.trajectory.instance.model, objective_size(self.trajectory, self.scales)
        self.lessons: Lessons = origin.lessons if origin else Lessons()
        if self.step == Step.REFINEMENT:
            self.lessons.runaway = self.runaway(2) or self.lessons.runaway
            if self.remainder:
                self.lessons.note_remainder(self.remainder, self.objective_error)

    def __str__(self) -> str:
        errors = f"error {self.error:.1e}, in the objective {self.objective_error:.1e}, local {self.local_error:.1e}"
        return f"objective {self.trajectory.objective:.12g}, {errors}"

    def excess_over(self, other: Evidence) -> float:
        """By how much its objective is higher."""
        return (self.trajectory.objective - other.trajectory.objective) / other.objective_size

    def line(self) -> Iterator[Evidence]:
        """This result and then the earlier ones with the same arcs, or with none."""
        yield self
        if self.origin is not None and self.step not in (Step.ARCS, Step.STEPS):
            yield from self.origin.line()

    @cached_property
    def _samples(self) -> Samples:
        return Samples(self.trajectory)

    @cached_property
    def in_time(self) -> LocalErrors:
        return local_errors(self._samples, self.scales)

    @cached_property
    def in_space(self) -> Resolution:
        return resolution(self.trajectory, self.scales)

    @property
    def local_error(self) -> float:
        return max(float(self.in_time.worst.max()), self.in_space.error)

    @cached_property
    def prices(self) -> Array:
        """What each interval adds to the objective's error: a row for the mesh, and a row for the arcs."""
        prices = np.array([mesh_prices(self._samples), arc_prices(self._samples, self.scales)]) / self.objective_size
        return np.nan_to_num(prices, nan=1.0, posinf=1.0)

    @cached_property
    def _excesses(self) -> Excesses:
        samples, path = self._samples, self.scales.path
        means = (samples.excess / path * samples.spans).sum(axis=(0, 1)) / (self.grid.horizon or 1.0)
        peaks = samples.peaks / path * (~samples.direct & ~samples.equality & ~self.trajectory.instance.moving)
        pressed = samples.masses * path > PRESSED * self.scales.objective
        unpressed = np.where(peaks.max(axis=0) > 10 * (peaks * pressed).max(axis=0), peaks.max(axis=0), 0)
        return Excesses(*(float(own.max(initial=0)) for own in (means, peaks, unpressed)))

    @property
    def infeasibility(self) -> float:
        """A limit on a control counts in the mean, since a brief excess moves the states little."""
        return max(self._excesses)

    @cached_property
    def change(self) -> float:
        """From the result that it was compared with; infinite if there is none."""
        if (other := self.candidate.compared_with) is None:
            return np.inf
        if other.grid.degrees.sum() > self.grid.degrees.sum():
            return difference(self.trajectory, other, self.candidate.guessed)
        return difference(other, self.trajectory, self.candidate.guessed, self.scales)

    @cached_property
    def unseen(self) -> float:
        """The share of a narrow feature that lies between the samples."""
        if is_strained(self.trajectory, self.scales):
            return 1.0
        return unresolved(self.trajectory.instance, self.grid, self.trajectory)

    @cached_property
    def objective_error(self) -> float:
        if self.unseen > MISSED or (self.grid.sides.size and strays(self.trajectory, self.scales)):
            return np.inf
        changes = np.abs(np.diff([own.trajectory.objective for own in self.line()])) / self.objective_size
        other = self.candidate.compared_with or self.trajectory
        measured = abs(self.trajectory.objective - other.objective) / self.objective_size
        if other is not self.trajectory and self.is_confirmed:
            # Two meshes that disagree about the motion may share an error in the objective.
            error = max(measured, min(self.prices.sum(), self.change**2)) if self.change > self.tol else measured
        elif self.grid.is_structured:
            error = self.prices.sum() + self.in_space.error + self._unpriced
        else:
            error = self.prices.sum() + self.in_space.error + self.infeasibility**2 + self._excesses.unpressed
            # Prices are first-order bounds. Where refinements converge steadily, their remainder is a closer one.
            steps = [own.step for own in self.line()]
            if steps[:2] == [Step.REFINEMENT] * 2 and changes[0] <= STEADY * changes[1] and self._is_sharpening:
                error = min(error, changes[1] * STEADY**2 / (1 - STEADY) + self.in_space.error)
        error += 0.0 if self.is_confirmed else self._blur
        if not self.is_confirmed and (worst := self.in_time.primal.max()) > _UNRESOLVED:
            error = max(error, worst)  # the adjoints of such a result price nothing
        if not self.candidate.stationary:
            error = max([error, *changes[:1]])
        return float(max(error, measured, 4 * self.candidate.leftover / self.objective_size, self._rounding))

    @property
    def _blur(self) -> float:
        """How far a limit on the states may be passed between the samples."""
        return 0.0 if self.model.layout else float((self._samples.blur / self.scales.path).max(initial=0))

    @property
    def _rounding(self) -> float:
        """No error is known to be smaller."""
        return max(_ROUNDING, 2 * self.scales.grain(self.grid))

    @property
    def _is_sharpening(self) -> bool:
        return all(later.local_error < earlier.local_error for later, earlier in islice(pairwise(self.line()), 2))

    @cached_property
    def remainder(self) -> float:
        """What is still to come in the objective, if its refinements converge slowly."""
        refined = [own.trajectory.objective for own in self.line() if own.step == Step.REFINEMENT][:4]
        changes = -np.diff(refined) / self.objective_size
        return slow_remainder(changes) if len(changes) == 3 and abs(changes).min() >= EXACT * self.tol else 0.0

    @cached_property
    def error(self) -> float:
        """In the objective, the states, the variables and the junction times."""
        if self.is_exact:
            return max(self.local_error, self.infeasibility, self.objective_error)
        if self.is_confirmed or (np.isfinite(self.change) and not self.grid.is_structured):
            return max(self.change, self.objective_error, self._blur / 10)
        # Near a minimum the objective changes as the square of the motion.
        worth = self.scales.worth_at(self.grid.middles).least
        misplaced = np.sqrt((self.prices[1] / worth).sum() * self.objective_size / self.scales.objective)
        return float(max(self.in_time.primal.sum(), self.infeasibility, misplaced, self.objective_error))

    @property
    def uncertainty(self) -> float:
        """Of the objective that a feasible motion close to this one would reach; within `tol` all are alike."""
        return max(self.objective_error, 0.0 if self.is_confirmed else self._unpriced, self.tol)

    @property
    def _unpriced(self) -> float:
        """What it may cost to keep the limits that are broken, where no multiplier tells."""
        excess = self.infeasibility if self.grid.is_structured else max(self._excesses.mean, self._excesses.unpressed)
        return excess * self.scales.objective / self.objective_size

    @property
    def diverges(self) -> bool:
        """Whether the last of several refinements has still changed the objective by a large part of its value."""
        if self.origin is None or self.grid.is_structured or self.step != Step.REFINEMENT:
            return False
        change = abs(self.trajectory.objective - self.origin.trajectory.objective)
        return change > 0.2 * max(abs(self.trajectory.objective), 0.01 * self.candidate.guessed.objective)

    @cached_property
    def _inspection(self) -> Inspection:
        # A followed result keeps the meshes that resolved its origin, and only their difference is measured.
        is_followed = self.candidate.compared_with and not self.origin
        local_errors = np.zeros(1) if is_followed else np.maximum(self.in_time.worst, self.in_space.error)
        return Inspection(self.trajectory, self.scales, local_errors, self.candidate.compared_with, self.tol)

    @cached_property
    def violations(self) -> Violations:
        return self._inspection.violations()

    @cached_property
    def void(self) -> Array:
        """The domains that are no arcs of the optimum."""
        return self._inspection.fading() if self.candidate.stationary else self._inspection.unpressed()

    @cached_property
    def lacks_edges(self) -> bool:
        return unmarked(self.trajectory)

    @cached_property
    def obstacle(self) -> str | None:
        """Why no finer mesh could make these arcs right."""
        if regridded(self.trajectory) or widened(self.trajectory, self.scales, self.tol) is not self.trajectory:
            return "no switching structure could be confirmed"
        if self.grid.sides.size and (reason := unsettled_jump(self.trajectory, self.scales)):
            return reason
        return chattering(self.grid, self.trajectory, self.scales)

    @cached_property
    def is_exact(self) -> bool:
        """In a convex problem, polynomials that meet every condition between the nodes need no second mesh."""
        if not self.candidate.convex or self.unseen > BLURRED:
            return False
        return max(self.local_error, self.prices.sum(), self.infeasibility) <= EXACT * self.tol

    @cached_property
    def is_confirmed(self) -> bool:
        """Whether its arcs have stood on two meshes, or are exact."""
        if not (self.grid.is_structured and self.candidate.stationary and self.candidate.compared_with):
            return self.is_exact
        return not (self.violations or self.void.any() or self.lacks_edges or self.obstacle or self.unseen > BLURRED)

    @cached_property
    def is_settled(self) -> bool:
        """Whether it meets the first-order conditions to `tol`."""
        if not (self.is_confirmed and max(self.error, self.remainder) <= self.tol):
            return False
        # Each finer mesh in space shows shorter arcs, so a field's faint ones are let be.
        has_had_its_chance = self.model.layout is not None or sum(own.is_confirmed for own in self.line()) > 2
        return self.is_exact or has_had_its_chance or not self._inspection.violations(_FAINT)

    @cached_property
    def descent(self) -> Descent | None:
        """The way down, if it is a saddle."""
        candidate, source = self.candidate, self.trajectory.source
        if candidate.convex or not candidate.stationary or source is None:
            return None
        return descent(candidate.collocation or program_of(source), source.result, self.trajectory)

    def runaway(self, refinements: int) -> str | None:
        """A sentence on the controls that have grown with each of so many finer meshes, as an impulse does."""
        results = [own.trajectory for own in self.line() if own.step in (Step.START, Step.REFINEMENT)][refinements::-1]
        return runaway(results, self.candidate.guessed, _IMPULSIVE) if len(results) > refinements else None

    @cached_property
    def doubt(self) -> str | None:
        """Why its errors cannot be known, if that is so."""
        if self.descent is not None:
            return "the result is a saddle, from which no minimum was reached"
        if not self.is_confirmed and (reason := unsettled_jump(self.trajectory, self.scales)):
            return reason
        if self.unseen > MISSED:
            return "the equations have a narrow feature that the mesh does not resolve"
        return "the objective does not settle as the mesh is refined" if np.isinf(self.remainder) else None

    @cached_property
    def errors(self) -> tuple[float, float]:
        """`error` and `objective_error`, raised by as much as any remainder in the search has shown them too small."""
        if self.descent and self.descent.is_shallow and self.is_confirmed:
            return np.inf, max(self.objective_error, self.descent.gain * self.scales.objective / self.objective_size)
        if self.doubt:
            return np.inf, np.inf
        factor = 1.0 if self.is_settled else self.lessons.flattery
        objective_error = max(factor * self.objective_error, self.remainder)
        # Where the cost is flat, the motion is far less certain than the cost suggests.
        change, before = 0.0, self.origin
        if before and not self.is_confirmed and before.grid.is_structured == self.grid.is_structured:
            change = difference(before.trajectory, self.trajectory, self.candidate.guessed, self.scales)
        return max(self.error, objective_error, change), objective_error

    @property
    def is_optimal(self) -> bool:
        return self.is_settled and self.descent is None
