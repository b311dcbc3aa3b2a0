"""Cases in chains, each followed from the one before.

A chain's first case starts from the previous chain's first. The chains depend on the cases alone, so every row has
the same digits whether the sweep runs on one core or many, at once or after a restart.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from pontryagin.parametric.sweep.cases import Cases, Values, key
from pontryagin.parametric.sweep.subjects import SOLVED, Row, Subject
from pontryagin.solving.following.tracking import forget

_LONGEST = 100


@dataclass(frozen=True)
class Step:
    """A case to solve; one that is not `reported` is only retraced, and one with no `values` is passed over."""

    values: Values | None
    reported: bool


@dataclass(frozen=True)
class Chain:
    number: int
    steps: tuple[Step, ...]
    seed: Any = None  # the result to start from; pickled, once it has left its process


@dataclass(frozen=True)
class Progress:
    """One step is done. After a chain's first, `seed` is the next chain's."""

    chain: int
    step: int
    row: Row | None
    seed: Any = None


def planned(cases: Cases, status: Callable[[str], str | None]) -> list[Chain]:
    """The chains up to the last case that has no `status` yet."""
    length, chains = min(math.isqrt(2 * len(cases.route)), _LONGEST), list[Chain]()
    for start in range(0, len(cases.route), length):
        steps = []
        for position in cases.route[start : start + length]:
            known = status(key(values := cases[position]))
            steps.append(Step(values if known is None or known in SOLVED else None, known is None))
        last = max((index for index, step in enumerate(steps) if step.reported), default=0)
        chains.append(Chain(len(chains), tuple(steps[: last + 1])))
    while chains and not chains[-1].steps[-1].reported:
        chains.pop()
    return chains


def followed(subject: Subject, chain: Chain) -> Iterator[Progress]:
    earlier = chain.seed
    forget()
    for index, step in enumerate(chain.steps):
        row = None
        if step.values is not None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the row has them as its message
                row, earlier = subject.run(step.values, earlier, step.reported)
        yield Progress(chain.number, index, row if step.reported else None, None if index else earlier)
