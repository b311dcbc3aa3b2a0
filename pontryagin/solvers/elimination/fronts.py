"""The rest of the unknowns, shared out among dense matrices so that the work grows linearly along the chain.

The chain's variables are carried forward as a matrix with a column for each unknown that has driven them so far. When
those outnumber the variables carried from link to link, a new segment starts, with the latter as its first columns.
Each segment has a front: the shared unknowns, those first columns, and the unknowns that only it holds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.elimination.leaves import GROUP, Leaves, slots
from pontryagin.solvers.elimination.links import Entries, Links, Sparse

_FEWEST_COLUMNS, _SPARE_COLUMNS = 100, 1.3
_LARGEST_FRONT, _MOST_SHARED = 3000, 400
ONE = -1  # the place of the number 1 among the values


@dataclass(frozen=True)
class Step:
    """One link in its segment."""

    link: int
    width: int  # how many of the segment's columns it has
    drive: Entries  # columns are the segment's
    sensors: Array  # places in the front
    sense: Sparse


@dataclass(frozen=True)
class Front:
    steps: list[Step]
    carried: int
    own: Array  # unknowns
    columns: Array  # places in the front
    rest: Entries
    leaves: Leaves  # their places follow the front's own


@dataclass(frozen=True)
class Fronts:
    """The first front has no carried columns. The multiplier of a chain variable that is held has that one's number."""

    shared: Array
    fronts: list[Front]

    @classmethod
    def of(cls, links: Links, present: Array, rigid: Array, pinned: Array) -> Fronts | None:
        """None if they would be too large. `rigid` marks the equations with no diagonal term to pivot on."""
        drives = [link.drive[present[link.drive.columns]] for link in links.links]
        senses = []
        for link in links.links:
            variables = links.chain.variables[link.span]
            held = np.flatnonzero(present[variables])
            senses.append(
                link.sense[present[link.sense.rows]] + Entries(variables[held], held, np.full(len(held), ONE))
            )
        rest = links.rest[present[links.rest.rows] & present[links.rest.columns]]
        segments = _segments(links, drives)
        home = _homes(segments, drives, senses, rest, present, rigid)
        home[pinned] = -1
        shared = np.flatnonzero(present & (home < 0))
        if len(shared) > _MOST_SHARED and len(segments) > 1:
            return None
        candidates = (home >= 0) & ~rigid
        candidates[np.concatenate([drive.columns for drive in drives])] = False
        slot = slots(candidates, np.arange(len(present)) >= links.size, rest)
        place, fronts = np.zeros(len(present), dtype=int), []
        place[shared] = np.arange(len(shared))
        homes = np.maximum(np.maximum(home[rest.rows], home[rest.columns]), 0)
        members = np.flatnonzero(home >= 0)
        owners = Entries(members, members, members).by_link(home[members], len(segments))
        for segment, owned, entries in zip(segments, owners, rest.by_link(homes, len(segments)), strict=True):
            own, leaf = owned.rows[slot[owned.rows] < 0], owned.rows[slot[owned.rows] >= 0]
            carried = len(links.links[segment[0]].carried)
            if (size := len(shared) + carried + len(own)) > _LARGEST_FRONT:
                return None
            groups, rank = np.unique(slot[leaf] // GROUP, return_inverse=True)
            place[own], place[leaf] = np.arange(size - len(own), size), size + GROUP * rank + slot[leaf] % GROUP
            unknowns = np.full(GROUP * len(groups), -1)
            unknowns[place[leaf] - size] = leaf
            columns, steps = {len(shared) + i: i for i in range(carried)}, []
            for index in segment:
                drive, sense, span = drives[index], senses[index], links.links[index].span
                drivers, which = np.unique(place[drive.columns], return_inverse=True)
                numbers = np.array([columns.setdefault(own, len(columns)) for own in drivers.tolist()], dtype=int)
                sensors, row = np.unique(place[sense.rows], return_inverse=True)
                matrix = Sparse(Entries(row, sense.columns, sense.places), (len(sensors), span.stop - span.start))
                steps.append(
                    Step(index, len(columns), Entries(drive.rows, numbers[which], drive.places), sensors, matrix)
                )
            local = Entries(place[entries.rows], place[entries.columns], entries.places)
            inner, outer = local[local.rows < size], local[local.rows >= size]
            within = Entries(outer.rows - size, outer.columns - size, outer.places)[outer.columns >= size]
            leaves = Leaves(
                unknowns, within, Entries(outer.rows - size, outer.columns, outer.places)[outer.columns < size]
            )
            fronts.append(
                Front(steps, carried, own, np.array(list(columns), dtype=int), inner[inner.columns < size], leaves)
            )
        return cls(shared, fronts)


def _segments(links: Links, drives: list[Entries]) -> list[list[int]]:
    segments: list[list[int]] = [[]]
    drivers: set[int] = set()
    for index, (link, drive) in enumerate(zip(links.links, drives, strict=True)):
        carried = len(link.carried)
        if len(drivers) + carried * (len(segments) > 1) > max(_FEWEST_COLUMNS, _SPARE_COLUMNS * carried):
            segments.append([])
            drivers = set()
        segments[-1].append(index)
        drivers.update(np.unique(drive.columns).tolist())
    return segments


def _homes(
    segments: list[list[int]], drives: list[Entries], senses: list[Entries], rest: Entries, present: Array, rigid: Array
) -> Array:
    """The segment of each unknown that only one holds, and -1 for the others."""
    first, last = np.full(len(present), len(segments)), np.full(len(present), -1)
    for number, segment in enumerate(segments):
        touched = np.concatenate([own for index in segment for own in (drives[index].columns, senses[index].rows)])
        first[touched], last[touched] = np.minimum(first[touched], number), number
    home, placed = np.where(first == last, last, -1), last >= 0
    for _ in range(2):  # what the chain does not hold, such as a slack, goes where its neighbours are
        adopted = rest[~placed[rest.rows] & (home[rest.columns] >= 0)]
        home[adopted.rows], placed[adopted.rows] = home[adopted.columns], True
    apart = (home[rest.rows] > home[rest.columns]) & (home[rest.columns] >= 0)
    home[np.maximum(rest.rows, rest.columns)[apart]] = -1
    # An equation in the chain's variables alone may need every segment to meet it.
    steered = np.zeros(len(present), dtype=bool)
    steered[rest.rows[home[rest.columns] >= 0]] = True
    home[rigid & ~steered] = -1
    return home
