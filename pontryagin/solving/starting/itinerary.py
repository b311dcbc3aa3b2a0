"""Chooses the sides of the jumps that a first result passes through, and solves for the times of its crossings.

A jump has no gradient, so a solver neither feels a fee that lies ahead nor sees a zone between two nodes. With the
sequence of sides fixed, the program is smooth. The sequence is then improved one change at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array, runs
from pontryagin.solvers.program import Result
from pontryagin.solving.passes import Passes
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.grid import Edge, Grid, marked_edges
from pontryagin.transcription.marks import passing_grid, regridded
from pontryagin.transcription.nodes import Nodes
from pontryagin.transcription.recovery import recover
from pontryagin.transcription.scaling import objective_size
from pontryagin.transcription.sides import (
    INSTANT,
    Sides,
    Stretch,
    changes_sides,
    divided,
    sides_at,
    stretches_of,
    walled,
)
from pontryagin.transcription.solved_scales import solved_scales
from pontryagin.transcription.trajectory import Trajectory
from pontryagin.transcription.visits import RESTING, invitations, meets_a_jump, meets_a_partition, strays, visited

_MOST_SOLVES = 40  # a crossing passes one mark in each
_ITERATIONS = 80  # a sequence that takes more has a stretch of no use, as a rule
_FADING = 1e-2  # of its first length: a domain that an unfinished solver has shrunk to this is about to vanish
_GLANCE = 50  # iterations with the branches left to the states, after which the solver may be circling a jump
_RATTLE = 0.03  # the relative depth of the visits that a solver makes to the other side as it circles a jump
_GAIN = 1e-6  # relative: what another sequence must save, to be more than the same motion again
_CONTACT = 1e-5  # the relative slack of a wall that the states lie against
_ONWARDS = 0.1  # of the next domain: how far an edge is carried past the one that it has run into
_APPROACH = 0.3  # of a visit to another side: a first guess at the time that it takes to get there
_GRADING = np.array([1 / 16, 1 / 4])  # of the interval at a crossing, where an arc may be far shorter than elsewhere


@dataclass(frozen=True)
class _Solved:
    collocation: Collocation
    result: Result
    trajectory: Trajectory


def on_best_sides(
    passes: Passes, collocation: Collocation, start: Array, solve: Callable[[int], Result], iterations: int
) -> tuple[Collocation, Result]:
    """A first program and its result. `solve` runs this one, in which the states choose the branches, from `start`.

    That only has to show the way. If the start crosses a jump already, it is not needed at all.
    """
    if not collocation.model.walled.partitions:
        return collocation, solve(iterations)

    def search(result: Result, is_needed: Callable[[Trajectory], bool], depth: float = RESTING) -> _Solved | None:
        seed = walled(recover(collocation, result))
        is_usable = np.isfinite(result.primal).all() and seed.grid.horizon > 0
        return _Search(passes, collocation, seed.instance).best(seed, depth) if is_usable and is_needed(seed) else None

    best = search(Result.stopped("failed", "", collocation.program, start), partial(meets_a_jump, close=0.0))
    for limit in () if best else sorted({min(_GLANCE, iterations), iterations}):
        if (result := solve(limit)).solved:
            best = search(result, lambda seed: meets_a_jump(seed) or any(invitations(seed)))
        else:  # a kink that is written as a choice can stop the solver too
            best = search(result, meets_a_partition, _RATTLE)
        if best or result.status != "limit":
            break
    return (best.collocation, best.result) if best else (collocation, result)


class _Search:
    def __init__(self, passes: Passes, first: Collocation, instance: Instance) -> None:
        self.passes, self.first, self.tried = passes, first, set[object]()
        self.instance = instance

    def best(self, seed: Trajectory, depth: float) -> _Solved | None:
        if not (stretches := visited(seed)):
            return None
        best = self._settled(seed, visited(seed, depth)) or self._settled(seed, stretches)
        options = self._others(best.trajectory, stretches[0]) if best else self._shortcuts(stretches)
        while (option := next(options, None)) is not None:
            other = self._settled(best.trajectory if best else seed, option)
            if other and (best is None or _is_lower(other, best)):
                best, options = other, self._others(other.trajectory, stretches[0])
        return best

    def _others(self, trajectory: Trajectory, origin: Stretch) -> Iterator[list[Stretch]]:
        """States that start on a surface may also keep to the side that they have there."""
        stretches = stretches_of(trajectory.grid)
        yield from self._shortcuts(stretches if origin.sides == stretches[0].sides else [origin, *stretches])
        yield from _detours(Nodes(trajectory, solved_scales(trajectory, self.first.scales)), stretches)
        start, end = trajectory.grid.times[[0, -1]].tolist()
        for index, side, first, last in invitations(trajectory):
            if any(own.sides[index] == side for own in stretches):
                continue  # the solver has weighed that side already
            # The states need time to get there from where they start, and back to where they must end.
            margin = _APPROACH * (last - first)
            visit = _with_visit(stretches, index, side, first, last)
            first += margin * (first == start and not self._allows(0, sides_at(visit, start)))
            last -= margin * (last == end and not self._allows(1, sides_at(visit, end - margin)))
            yield _with_visit(stretches, index, side, first, last)
        yield from _off_marks(trajectory.grid, stretches)

    def _shortcuts(self, stretches: Sequence[Stretch]) -> Iterator[list[Stretch]]:
        """Staying on some sides until the states come back to them, or to the end; or starting on them."""
        for index, own in enumerate(stretches):
            later = [place for place in range(index + 1, len(stretches)) if stretches[place].sides == own.sides]
            if later:
                yield [*stretches[: index + 1], *stretches[later[0] + 1 :]]
            elif index < len(stretches) - 1 and self._allows(1, own.sides):
                yield list(stretches[: index + 1])
            if index and self._allows(0, own.sides):
                yield [Stretch(stretches[0].start, own.sides), *stretches[index + 1 :]]

    def _allows(self, end: int, sides: Sides) -> bool:
        """Whether the values that are given at the start (0) or the end (1) may lie on these sides."""
        model = self.instance.model
        sided = Instance(model.sided, np.r_[self.instance.parameters, sides])
        return not (sided.at_end(end, model.sided.equations.phases[-end].values, 3)[model.walls] > 0).any()

    def _settled(self, guess: Trajectory, stretches: Sequence[Stretch]) -> _Solved | None:
        """Edges that run into each other pass once. If they come back, the stretch between them is dropped.

        A crossing may also have to pass a mark before there is any feasible motion.
        """
        best, options, marked = None, [stretches], marked_edges(self.instance, guess.constants)
        while found := next(filter(None, (self._solved(guess, marked, own) for own in options)), None):
            if not np.isfinite((grid := found.trajectory.grid).times).all():
                break
            if not found.result.solved:
                grid = _collapsed(grid, np.diff(grid.times) < _FADING * np.diff(found.collocation.grid.times))
            options = [_passed(grid), stretches_of(grid)]
            if not found.result.solved:
                # The solver has shown no more than which edges want to pass, or which stretches have no use.
                old, new = ([edge.time for edge in edges] for edges in (grid.marked, marked))
                options = [[Stretch(float(np.interp(time, old, new)), sides) for time, sides in own] for own in options]
            elif strays(found.trajectory, found.collocation.scales):
                break
            else:
                moved = regridded(found.trajectory) or passing_grid(found.trajectory, guess.constants, [])
                best, guess, marked = found, found.trajectory, (moved or grid).marked
        return best

    def _solved(self, guess: Trajectory, marked: list[Edge], stretches: Sequence[Stretch]) -> _Solved | None:
        """None if this sequence of sides and marks has had its try."""
        passes, first = self.passes, self.first.grid
        span = np.interp(first.times, first.times[[0, -1]], [marked[0].time, marked[-1].time])
        grid = _graded(divided(first.with_times(span), marked, stretches, guess))
        key = (grid.structure, *(edge.marks for edge in grid.edges))
        if key in self.tried or len(self.tried) >= _MOST_SOLVES or passes.is_late() or grid.horizon <= 0:
            return None
        self.tried.add(key)
        scales = solved_scales(guess, self.first.scales)
        collocation = passes.transcribe(grid, scales, f"fixing the sides of jumps, {len(grid.domains)} domains")
        # A domain whose length the solver rounds to below zero would turn its running cost into a gain without end.
        bounds, lengths = collocation.bounds, collocation.open_bounds().row_upper > collocation.bounds.row_upper
        bounds = replace(bounds, row_upper=bounds.row_upper - INSTANT / 2 * lengths)
        run = partial(passes.optimise, collocation.program, bounds, collocation.start(guess), iterations=_ITERATIONS)
        if (result := run(False)).status == "limit" and (gentler := run(True)).solved:
            result = gentler  # a large barrier can throw a crossing far off
        return _Solved(collocation, result, recover(collocation, result))


def _is_lower(one: _Solved, other: _Solved) -> bool:
    gain = other.trajectory.objective - one.trajectory.objective
    return gain > _GAIN * objective_size(other.trajectory, other.collocation.scales)


def _detours(nodes: Nodes, stretches: Sequence[Stretch]) -> Iterator[list[Stretch]]:
    """A visit to the other side of a wall, for as long as the states lie against it."""
    grid = nodes.trajectory.grid
    for index, partition in enumerate(nodes.model.partitions):
        for wall in partition.walls:
            for first, last in runs(nodes.slack[:, wall] < _CONTACT):
                start, end = nodes.cells[[first, last]].tolist()
                if any(start <= own.start <= end for own in stretches[1:]):
                    continue  # the solver can move that crossing
                start = max(min(start, end - _ONWARDS * grid.horizon), *(s.start for s in stretches if s.start < end))
                side = partition.beyond(wall, sides_at(stretches, start)[index])
                yield _with_visit(stretches, index, side, start, end)


def _with_visit(stretches: Sequence[Stretch], index: int, side: float, start: float, end: float) -> list[Stretch]:
    """With one partition on that side from `start` to `end`."""
    changed = []
    for time in sorted({start, end, *(own.start for own in stretches)}):
        sides = sides_at(stretches, time)
        changed.append(Stretch(time, (*sides[:index], side, *sides[index + 1 :]) if start <= time < end else sides))
    return changed


def _off_marks(grid: Grid, stretches: Sequence[Stretch]) -> Iterator[list[Stretch]]:
    """With the changes of side that lie on marks, where they cannot move, a little earlier; or a little later."""
    stuck = np.flatnonzero(changes_sides(grid) & ~grid.junctions)
    for later in (0, 1) if len(stuck) else ():
        steps = _ONWARDS * (2 * later - 1) * np.diff(grid.times)[stuck - 1 + later]
        moves = dict(zip(grid.times[stuck].tolist(), steps.tolist(), strict=True))
        yield [Stretch(start + moves.get(start, 0.0), sides) for start, sides in stretches]


def _collapsed(grid: Grid, fading: Array) -> Grid:
    times = grid.times.copy()
    for index in np.flatnonzero(fading & grid.movable):
        times[index : index + 2] = times[index + (not grid.junctions[index + 1])]
    return grid.with_times(times)


def _passed(grid: Grid) -> list[Stretch]:
    """With each crossing carried past the mark, or the crossing of another surface, that it has run into."""
    times, lengths, crosses = grid.times.copy(), np.diff(grid.times), changes_sides(grid) & grid.junctions
    sides = np.array([domain.sides for domain in grid.domains])
    for index in np.flatnonzero(lengths[1:-1] <= INSTANT * grid.horizon) + 1:
        if crosses[index] and crosses[index + 1]:
            sides[index] = sides[index - 1] + sides[index + 1] - sides[index]
            if (sides[index - 1] == sides[index + 1]).all():
                sides[index] = sides[index - 1]
        if crosses[index + 1]:
            times[index + 1] += _ONWARDS * (lengths[index + 1] if crosses[index] else -lengths[index - 1])
        elif crosses[index]:
            times[index] += _ONWARDS * lengths[index + 1]
    starts = np.flatnonzero(np.r_[True, (sides[1:] != sides[:-1]).any(axis=1)])
    return [Stretch(float(times[start]), tuple(sides[start].tolist())) for start in starts]


def _graded(grid: Grid) -> Grid:
    domains = []
    for domain, (left, right) in zip(grid.domains, pairwise(grid.edges), strict=True):
        old = domain.fractions
        added = [
            *(old[1] * _GRADING if left.crossing else ()),
            *(1 - (1 - old[-2]) * _GRADING if right.crossing else ()),
        ]
        new = np.union1d(old, added)
        domains.append(
            replace(domain, fractions=new, degrees=domain.degrees[np.searchsorted(old, new[:-1], "right") - 1])
        )
    return grid.with_domains(domains)
