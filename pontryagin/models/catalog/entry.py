"""What the catalog records about a problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pontryagin.models.statement.problem import Problem

Statement = Callable[[Problem], None]
Run = Callable[[Problem], dict[str, Any]]


@dataclass(frozen=True)
class Entry:
    """A ready-made problem. `note` says which data are chosen here because the source lacks them.

    `simulation` and `start` turn the built problem into keyword arguments of `pt.simulate`. An entry with a
    `simulation` is meant to be simulated, not solved; the run that `start` describes is meant as `guess=`.
    """

    id: str
    title: str
    source: str
    note: str
    build: Callable[[], Problem]
    simulation: Run | None = None
    start: Run | None = None


@dataclass(frozen=True)
class Family:
    """The entries of one module, in the order they are stated."""

    source: str
    entries: list[Entry] = field(default_factory=list)

    def entry(
        self, id: str, title: str, *, source: str = "", note: str = "", **runs: Run
    ) -> Callable[[Statement], Statement]:
        """Decorate a function that fills in an empty problem."""

        def add(state: Statement) -> Statement:
            self.entries.append(Entry(id, title, source or self.source, note, partial(_build, id, state), **runs))
            return state

        return add


def _build(name: str, state: Statement) -> Problem:
    problem = Problem(name)
    state(problem)
    return problem
