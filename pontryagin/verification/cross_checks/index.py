"""The performance index with its end conditions as an augmented Lagrangian, and the loop that descends on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from pontryagin.errors import SolveError
from pontryagin.numeric import Array
from pontryagin.verification.cross_checks.passes import Passes, Trial
from pontryagin.verification.cross_checks.result import CrossCheck

_FIRST_PENALTY, _LARGEST_PENALTY = 10.0, 1e9
_RUNAWAY = 1e15  # times a decision's scale
_SMALL = 1e-6  # an objective below this share of its scale counts as zero


class Index:
    def __init__(self, passes: Passes) -> None:
        self.passes, self._equality = passes, passes.mayer.equality
        self.multipliers, self.penalty = np.zeros(len(self._equality)), _FIRST_PENALTY

    def __call__(self, trial: Trial) -> float:
        pulls = self.weights(trial)[1:]
        value = trial.ends[0] + (pulls - self.multipliers) @ (pulls + self.multipliers) / (2 * self.penalty)
        return float(value) if np.isfinite(value) else np.inf

    def weights(self, trial: Trial) -> Array:
        """The derivatives by the objective and by each condition's residual."""
        pulls = self.multipliers + self.penalty * trial.ends[1:]
        return np.r_[1.0, np.where(self._equality, pulls, np.maximum(pulls, 0))]

    def misses(self, trial: Trial) -> Array:
        """Of the conditions, and for an inequality of its complementarity too."""
        return abs(self.weights(trial)[1:] - self.multipliers) / self.penalty

    def moved(self, trial: Trial, change: Array) -> Trial:
        passes = self.passes
        return passes.run(np.clip(trial.decisions + change, passes.lower, passes.upper), trial)


Method = Callable[[Index, Trial], Iterator[Trial]]  # yields ever lower trials, until it can find none


def minimised(passes: Passes, method: Method, tol: float, max_iterations: int, with_adjoints: bool) -> CrossCheck:
    """Descend, and move the multipliers, until neither changes the objective by more than `tol` of itself."""
    mayer, index, trial = passes.mayer, Index(passes), passes.run(passes.start)
    if not np.isfinite(index(trial)):
        raise SolveError(
            f"The equations of {mayer.model.name!r} cannot be integrated under the starting controls, or the objective"
            " is not finite there. Give the controls another guess."
        )
    objectives, before, settled = [trial.ends[0]], np.inf, False
    while len(objectives) <= max_iterations and index.penalty <= _LARGEST_PENALTY:
        values, settled = [index(trial)], True
        for trial in method(index, trial):  # noqa: B020
            objectives.append(trial.ends[0])
            values.append(index(trial))
            if abs(trial.decisions).max() > _RUNAWAY:
                raise SolveError(
                    f"The {mayer.method} method ran away on {mayer.model.name!r}: the objective may have no least"
                    " value. Bound or penalise the controls."
                )
            # On a singular arc the gains fall slowly, so it takes a share of all iterations to see what is left.
            span = max(3, len(values) // 3)
            enough = max(tol * _size(trial), 1e-2 * _worth(index, trial))
            if len(values) > span and values[-1 - span] - values[-1] <= enough:
                break
            if len(objectives) > max_iterations:
                settled = False
                break
        miss = index.misses(trial).max(initial=0)
        settled &= miss <= tol and _worth(index, trial) <= tol * _size(trial)
        if settled or len(objectives) > max_iterations:
            break
        index.multipliers = index.weights(trial)[1:]
        index.penalty, before = index.penalty * (5 if miss > 0.25 * before else 1), miss
    course = passes.course(trial, index.weights(trial) if with_adjoints else None)
    shortfall = "" if settled else f"tol = {tol:g} was not reached in {len(objectives) - 1} iterations."
    result, misses = course.result(mayer, objectives, passes.integrations, shortfall), index.misses(trial)
    if misses.max(initial=0) > np.sqrt(tol):
        raise SolveError(
            f"The {mayer.method} method did not meet {mayer.conditions[misses.argmax()].name!r} in problem"
            f" {mayer.model.name!r} after {result.iterations} iterations. Give a better guess or more iterations.",
            iterate=result,
        )
    return result


def _size(trial: Trial) -> float:
    return max(abs(trial.ends[0]), _SMALL)


def _worth(index: Index, trial: Trial) -> float:
    """By how much the objective would change if the conditions were met."""
    return float(abs(index.weights(trial)[1:]) @ index.misses(trial))
