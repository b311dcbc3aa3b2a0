"""The condition that stops a simulation."""

from __future__ import annotations

import functools
import operator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.models.expressions.arrays import as_objects
from pontryagin.models.expressions.expression import Expression, Owner, is_relation
from pontryagin.models.statement.declarations import checked
from pontryagin.numeric import Array
from pontryagin.simulation.fitting import NODES, values_until
from pontryagin.simulation.integrator import Window
from pontryagin.transcription.polynomials import Piecewise, exceeding


@dataclass(frozen=True)
class Level:
    """One comparison, which holds where `function` is above zero."""

    function: Expression
    strict: bool


class StopCondition:
    """Comparisons joined by & and |, followed window by window."""

    def __init__(self, relation: Any, owner: Owner) -> None:
        self.levels: list[Level] = []
        relations = [] if relation is None else list(as_objects(relation).flat)
        if any(isinstance(entry, bool | np.bool_ | str) or callable(entry) for entry in relations):
            raise ModelError(
                f"stop_when must be a relation in the problem's symbols, such as x <= 0; not {relation!r}."
            )
        self._tree = (operator.or_, [self._read(checked(entry, "stop_when", owner), False) for entry in relations])
        self._breaks: list[float] = []
        self._pieces: list[Array] = []
        self._widest, self._last_far = np.zeros(len(self.levels)), np.full(len(self.levels), np.nan)

    def first(self, window: Window, coefficients: Array, noise: Array) -> float | None:
        """The first tau at which the condition holds, given the levels' polynomials and their errors."""
        stretches = [self._stretches(i, window, coefficients, noise[i]) for i in range(len(self.levels))]
        ends = sorted({end for own in stretches for stretch in own for end in stretch})
        for left, right in sorted([*pairwise(ends), *zip(ends, ends, strict=True)]):
            if self._holds(self._tree, [any(a <= left and right <= b for a, b in own) for own in stretches]):
                return left
        return None

    def nearly_holds(self) -> bool:
        """Whether it holds, to within the errors, at the end of the last window."""
        return bool(self._pieces) and self._holds(self._tree, list(self._pieces[-1].sum(axis=0) >= -self._noise))

    def record(self, window: Window, coefficients: Array, noise: Array) -> None:
        """Remember an accepted window, to tell later how a level was approached."""
        self._breaks.append(window.start)
        self._pieces.append(coefficients)
        self._noise = noise
        self._widest, self._last_far = self._far(window, coefficients)

    def _far(self, window: Window, coefficients: Array) -> tuple[Array, Array]:
        gaps = -values_until(coefficients, 1.0)
        widest = np.fmax(self._widest, gaps.max(axis=0))
        times = np.where(gaps > 0.01 * widest, window.times(NODES)[:, None], np.nan)
        return widest, np.fmax(self._last_far, np.fmax.reduce(times, axis=0))

    def _stretches(self, index: int, window: Window, coefficients: Array, noise: float) -> list[tuple[float, float]]:
        own, strict = coefficients[:, index], self.levels[index].strict
        if not own[0] + abs(own[1:]).sum() >= -noise:
            return []
        found = [(start, end) for start, end, _, peak in exceeding(own, 0.0) if peak > noise]
        if not strict:
            # Within the error of zero, a level counts as reached if it came there at once, not by dying away.
            for start, end, top, peak in exceeding(own, -noise):
                tau = start if peak > noise or abs(own).sum() <= noise else top
                if (peak <= noise or start == 0) and self._arrives(index, window, coefficients, tau, noise):
                    found.append((tau, end if peak <= noise else tau))
        return found

    def _arrives(self, index: int, window: Window, coefficients: Array, tau: float, noise: float) -> bool:
        time, far = window.times(tau), self._far(window, coefficients)[1][index]
        if not self._breaks and tau == 0:
            return True
        far = far if far < time else np.fmin(self._last_far[index], window.start)
        history = Piecewise(
            np.array([*self._breaks, window.start, window.end]), np.array([*self._pieces, coefficients])
        )
        before = np.nextafter(time - 0.01 * (time - far), -np.inf)
        return bool(history(np.array([before]))[0, index] < -10 * noise)

    def _read(self, relation: Expression, negated: bool) -> Any:
        if not is_relation(relation) or relation.op in ("equal", "not_equal"):
            raise ModelError(f"stop_when is made of comparisons by <=, >=, < or >, which `{relation}` is not.")
        if relation.op == "logical_not":
            return self._read(relation.args[0], not negated)
        if relation.op.startswith("logical"):
            join = operator.and_ if (relation.op == "logical_and") != negated else operator.or_
            return join, [self._read(arg, negated) for arg in relation.args]
        large, small = relation.args if relation.op.startswith("greater") != negated else relation.args[::-1]
        self.levels.append(Level(large - small, relation.op.endswith("equal") == negated))
        return len(self.levels) - 1

    def _holds(self, tree: Any, truths: list[bool]) -> bool:
        if isinstance(tree, int):
            return truths[tree]
        return bool(tree[1]) and functools.reduce(tree[0], (self._holds(branch, truths) for branch in tree[1]))
