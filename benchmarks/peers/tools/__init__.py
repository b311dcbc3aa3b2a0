"""A module for each tool, which runs in that tool's environment.

Each has `solve(problem, **setting)`, and `warm_up()`, which loads the tool's lazy imports on tiny other problems.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

# What an expert gives every peer's IPOPT. Relaxed bounds would cost the switch times their last digits.
IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-8, "bound_relax_factor": 0.0, "min_refinement_steps": 0}
WARM_START = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-9,
    "warm_start_mult_bound_push": 1e-9,
    "mu_strategy": "monotone",
    "mu_init": 1e-5,
}


class Unsolved(Exception):
    """The tool's own status says that its result is not to be believed."""


@dataclass(frozen=True)
class Answer:
    """The objective of every case, and the last case's first control and adjoints."""

    objectives: ArrayLike
    breaks: ArrayLike = field(default_factory=list)  # the mesh points
    times: ArrayLike = field(default_factory=list)
    control: ArrayLike = field(default_factory=list)
    adjoints: ArrayLike | None = None  # each row is a time and the adjoints then
    junctions: list[float] = field(default_factory=list)  # with the final time, from a tool that reports them
    digest: str = ""  # of a sweep's whole table


def mesh(intervals: int, grading: float) -> NDArray[np.float64]:
    """Break points from 0 to 1, crowded at the start if `grading` is above 1."""
    return np.linspace(0, 1, intervals + 1) ** grading
