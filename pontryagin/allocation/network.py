"""Any network, by dynamic programming along its decision diagram with bounds.

A partial design is known by what it uses and by the unreliabilities of the diagram's nodes at its level. The system's
rises with each of these, so a partial design that another matches in all of them is dropped. So is one that could not
reach the best known design even if every remaining stage had all that is left to itself.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pontryagin.allocation.goal import Found, Goal
from pontryagin.models.reliability import System
from pontryagin.numeric import Array
from pontryagin.transcription.zero_one import Menu, undominated

_BEAM, _WIDEST = 300, 30_000  # partial designs kept, to find a first design and to prove the best
_BATCH = 200_000


@dataclass(frozen=True)
class _Partial:
    """Designs make the last axis."""

    nodes: Array
    use: Array
    choices: Array
    bounds: Array

    def __getitem__(self, which: Array) -> _Partial:
        return _Partial(*(own[..., which] for own in vars(self).values()))


def best_in_network(system: System, menus: list[Menu], goal: Goal) -> Found:
    first = _sweep(system, menus, goal, _BEAM)[0]
    if goal.least is None:
        tighter = replace(goal, max_unreliability=first.bounds.min(initial=goal.max_unreliability))
    else:
        # The beam seeks reliability, so a cheap design is found by squeezing its budget.
        low, high = sum(menu.use[:, goal.least].min() for menu in menus), first.use[goal.least].min(initial=np.inf)
        for _ in range(6 if len(first.bounds) else 0):
            if len((trial := _sweep(system, menus, goal.limited(goal.least, (low + high) / 2), _BEAM)[0]).bounds):
                first, high = trial, trial.use[goal.least].min()
            else:
                low = (low + high) / 2
        tighter = goal.limited(goal.least, min(high, goal.limits[goal.least]))
    last, complete = _sweep(system, menus, tighter, _WIDEST)
    designs = _joined([first, last])
    if not len(designs.bounds):
        return Found(None, complete)
    best = np.lexsort([designs.bounds, *([] if goal.least is None else [designs.use[goal.least].round(9)])])[0]
    return Found([menu.counts[own] for menu, own in zip(menus, designs.choices[:, best], strict=True)], complete)


def _sweep(system: System, menus: list[Menu], goal: Goal, width: int) -> tuple[_Partial, bool]:
    """The whole designs that meet the goal, and whether none was lost for want of room or time."""
    partial = _Partial(
        np.array([[0.0], [1.0]]), np.zeros((len(goal.limits), 1)), np.zeros((0, 1), dtype=int), np.zeros(1)
    )
    complete = True
    for stage in reversed(range(len(menus))):
        batches = np.array_split(
            np.arange(len(partial.bounds)), 1 + len(partial.bounds) * len(menus[stage].counts) // _BATCH
        )
        partial = _joined([_extended(system, menus, goal, partial[batch], stage) for batch in batches])
        width = width if goal.seconds > 0 else _BEAM
        promising = np.argsort(partial.bounds, kind="stable")[: 20 * width]
        kept = promising[undominated(np.vstack([partial.bounds, partial.nodes, partial.use]).T[promising])]
        complete &= len(promising) == len(partial.bounds) and len(kept) <= width
        partial = partial[kept[:width]]
    return partial, complete


def _extended(system: System, menus: list[Menu], goal: Goal, partial: _Partial, stage: int) -> _Partial:
    """With each design of one more stage, as far as they can still meet the goal."""
    menu, least = menus[stage], [own.use.min(axis=0) for own in menus[:stage]]
    room = (goal.ceilings - np.sum(least, axis=0))[:, None]
    old, new = np.nonzero((partial.use[:, :, None] + menu.use.T[:, None] <= room[..., None]).all(axis=0))
    nodes, use = partial.nodes[:, old], partial.use[:, old] + menu.use.T[:, new]
    for level in reversed([own for own in system.diagram if own.stage == stage]):
        nodes = level.before(nodes, menu.unreliability[new])
    bounds = nodes
    for level in reversed([own for own in system.diagram if own.stage < stage]):
        # The first design that fits each limit alone; the menu starts with the most reliable.
        other, first = menus[level.stage], np.zeros(len(new), dtype=int)
        for column, spare in zip((other.use - least[level.stage]).T, room - use, strict=True):
            first = np.maximum(first, np.searchsorted(-np.minimum.accumulate(column), -spare))
        bounds = level.before(bounds, other.unreliability[np.minimum(first, len(other.counts) - 1)])
    extended = _Partial(nodes, use, np.vstack([new, partial.choices[:, old]]), bounds[0])
    return extended[bounds[0] <= goal.max_unreliability * (1 + 1e-12)]


def _joined(parts: list[_Partial]) -> _Partial:
    return _Partial(
        *(np.concatenate(own, axis=-1) for own in zip(*(vars(part).values() for part in parts), strict=True))
    )
