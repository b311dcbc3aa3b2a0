"""Stages in series or in a network, and the chance that no path through them works."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pontryagin.errors import ModelError, unknown_name
from pontryagin.models.reliability.stage import Stage
from pontryagin.numeric import Array

Paths = frozenset[frozenset[str]]
_WIDEST = 20_000  # nodes in one level of the decision diagram


@dataclass(frozen=True)
class Level:
    """One block of a decision diagram. Each node leads to one of the next level's if it works, and one if not."""

    stage: int
    working: Array
    failed: Array

    def before(self, after: Array, unreliability: Array | float) -> Array:
        """The unreliabilities of its nodes from the next level's, which make the first axis."""
        return (1 - unreliability) * after[self.working] + unreliability * after[self.failed]


class SystemRecord(NamedTuple):
    blocks: dict[str, int]  # for each stage or copy of one, the position of its stage


class System:
    """Stages in series, unless `paths` lists the sets of stages that are each enough for it to work.

    `copies` names further blocks that share a stage's design but fail on their own, as in `{"pump 2": "pump"}`.
    A stage's resources count once, however many copies it has.
    """

    def __init__(
        self,
        stages: Sequence[Stage],
        paths: Sequence[Sequence[str]] | None = None,
        copies: Mapping[str, str] | None = None,
    ) -> None:
        if not isinstance(stages, list | tuple) or not stages or not all(isinstance(own, Stage) for own in stages):
            raise ModelError(f"A system needs a list of one or more pt.Stage, not {stages!r}.")
        self.stages, names = tuple(stages), [own.name for own in stages]
        if repeated := [name for name in [*names, *(copies or {})] if [*names, *(copies or {})].count(name) > 1]:
            raise ModelError(f"Two stages are named {repeated[0]!r}.")
        if unknown := [name for name in (copies or {}).values() if name not in names]:
            raise unknown_name("stage", unknown[0], names)
        self._blocks = {
            block: names.index(name) for block, name in ({name: name for name in names} | dict(copies or {})).items()
        }
        listed = [list(self._blocks)] if paths is None else list(paths)
        if not listed or any(isinstance(path, str) or not len(path) for path in listed):
            raise ModelError(f"paths= must be lists of stages' names, as in [['a', 'b'], ['c']]; not {paths!r}.")
        if unknown := [block for path in listed for block in path if block not in self._blocks]:
            raise unknown_name("stage", unknown[0], self._blocks)
        if idle := [block for block in self._blocks if not any(block in path for path in listed)]:
            raise ModelError(f"Stage {idle[0]!r} is on none of the paths.")
        self.paths = _minimal(frozenset(map(frozenset, listed)))

    @cached_property
    def resources(self) -> list[str]:
        owners = [own.resources for stage in self.stages for own in (*stage.components, stage)]
        return list(dict.fromkeys(name for resources in owners for name in resources))

    @property
    def _internals(self) -> SystemRecord:
        return SystemRecord(self._blocks)

    @property
    def is_series(self) -> bool:
        return self.paths == {frozenset(self._blocks)} and len(self._blocks) == len(self.stages)

    @cached_property
    def diagram(self) -> list[Level]:
        """Pivotal decomposition, stage after stage. Beyond the last level, node 0 works and node 1 has failed."""
        nodes, levels = [self.paths], []
        blocks = sorted(self._blocks, key=self._blocks.__getitem__)
        for block in blocks:
            following: dict[Paths, int] = {frozenset([frozenset()]): 0, frozenset(): 1} if block == blocks[-1] else {}
            working = [
                following.setdefault(_minimal(frozenset(path - {block} for path in node)), len(following))
                for node in nodes
            ]
            failed = [
                following.setdefault(frozenset(path for path in node if block not in path), len(following))
                for node in nodes
            ]
            if len(nodes := list(following)) > _WIDEST:
                raise ModelError(
                    "The network is too tangled in this order. List neighbouring stages next to each other."
                )
            levels.append(Level(self._blocks[block], np.array(working), np.array(failed)))
        return levels

    def unreliability(self, stages: Array) -> Array:
        """From the stages' unreliabilities, which make the first axis."""
        nodes = np.array([0.0, 1.0]).reshape(2, *[1] * (stages.ndim - 1))
        for level in reversed(self.diagram):
            nodes = level.before(nodes, stages[level.stage])
        return nodes[0]

    def __repr__(self) -> str:
        return (
            f"<System of {len(self.stages)} stages {'in series' if self.is_series else f'on {len(self.paths)} paths'}>"
        )


def _minimal(paths: Paths) -> Paths:
    return frozenset(path for path in paths if not any(other < path for other in paths))
