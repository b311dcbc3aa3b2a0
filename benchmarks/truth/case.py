"""A problem together with what a solver should make of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

import pontryagin as pt
from benchmarks.perturbations import Scale
from benchmarks.truth.curves import Curve
from pontryagin.numeric import Array

_SAMPLES = 101


class Path(NamedTuple):
    """A state at the minimum. If it is `mirrored`, its negative belongs to a minimum too."""

    value: Curve
    adjoint: Curve | None = None
    mirrored: bool = False


class Route(NamedTuple):
    """Values of a parameter that are solved in turn. The answer is that of the last."""

    way: Literal["guess", "sweep", "receding horizon"]
    parameter: str
    values: tuple[float, ...]


class Derivative(NamedTuple):
    """Of the objective."""

    parameter: str
    value: float


class Refusal(NamedTuple):
    """There is no optimum. A message should name the `control`, and a diagnosis may have the `status`."""

    status: Literal["infeasible", "unbounded"]
    control: str


@dataclass
class Answer:
    """In the units in which the family was drawn, where time starts at 0."""

    final_time: float
    objective: float = 0.0
    objective_size: float = 0.0  # the sum of its terms' magnitudes, which cannot cancel
    paths: dict[str, Path] = field(default_factory=dict)
    marks: list[float] = field(default_factory=list)  # the times of junctions and of narrow features
    finest: float = 1.0  # the smallest detail that matters, as a share of the range in which it lies
    resolvable: bool = True  # if no mesh can reach `tol`, an honest estimate is the right outcome
    derivative: Derivative | None = None
    refusal: Refusal | None = None

    @property
    def times(self) -> Array:
        """Where the states are compared."""
        marks = [mark for mark in self.marks if 0 < mark < self.final_time]
        return np.union1d(np.linspace(0, self.final_time, _SAMPLES), marks)


@dataclass(frozen=True)
class Case:
    """The scales lead from the answer's numbers to those of the problem."""

    problem: pt.Problem
    answer: Answer
    route: Route | None = None
    history: tuple[str, ...] = ()  # the families that were crossed and the transformations, for messages
    scales: dict[str, Scale] = field(default_factory=dict)
    clock: Scale = field(default_factory=Scale)
    objective: Scale = field(default_factory=Scale)
    sense: int = 1  # -1 if the negative of the cost is maximised

    def scale(self, name: str) -> Scale:
        return self.scales.get(name, Scale())
