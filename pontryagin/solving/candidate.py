"""What a proposer hands to the judge."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import StrEnum

from pontryagin.solvers.program import Result
from pontryagin.solving.starting.first_pass import First
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.recovery import recover
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.solved_scales import solved_scales
from pontryagin.transcription.trajectory import Trajectory


class Step(StrEnum):
    """How a candidate was made from the one before it, in the words of the log."""

    START = "starting"
    LIMITS = "moving the limits on fields"
    SPACE = "refining in space"
    SMOOTHING = "smoothing"
    REFINEMENT = "refining"
    ENCLOSING = "keeping to the bounds between nodes"
    COMPARISON = "comparing"
    STEPS = "stepping the controls at the marks"
    ARCS = "trying other arcs"
    ECHOES = "adding the delays' echoes"


@dataclass(frozen=True, eq=False)
class Candidate:
    step: Step
    trajectory: Trajectory
    scales: Scales
    guessed: Scales  # those of the guess, which a quantity keeps if it turns out to be zero
    leftover: float = 0.0  # what the solver's remaining residuals are worth in the objective
    stationary: bool = True  # the solver has converged, and the junction times meet their own equations
    convex: bool = False  # its program is known to be linear or convex quadratic
    compared_with: Trajectory | None = None  # the same arcs, on a mesh that differs in every interval
    collocation: Collocation | None = None  # its program, kept only where the result may be the last

    @classmethod
    def first(cls, first: First) -> Candidate:
        return cls(Step.START, first.trajectory, solved_scales(first.trajectory, first.scales), first.scales)

    def with_guess(self, guess: Trajectory) -> Candidate:
        """As the start for another pass, from a guess that may be on another mesh in space."""
        return (
            self
            if guess is self.trajectory
            else replace(self, trajectory=guess, scales=solved_scales(guess, self.guessed))
        )

    @classmethod
    def of(cls, step: Step, collocation: Collocation, result: Result, guessed: Scales) -> Candidate:
        trajectory = recover(collocation, result)
        leftover = abs(result.row_multipliers @ collocation.residuals(result)) * collocation.assembly.objective_scale
        kept = collocation if step in (Step.COMPARISON, Step.STEPS) else None
        return cls(step, trajectory, solved_scales(trajectory, guessed), guessed, float(leftover), collocation=kept)
