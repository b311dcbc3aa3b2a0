"""Proposers of results with a domain for each arc, whose junction times are unknowns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from pontryagin.solving.budget import Budget
from pontryagin.solving.candidate import Candidate, Step
from pontryagin.solving.evidence.chattering import chattering
from pontryagin.solving.evidence.judge import Evidence
from pontryagin.solving.meshes import next_meshes, plainer
from pontryagin.solving.switching.junction_times import Timing, junction_times
from pontryagin.solving.switching.mending import mendings, without
from pontryagin.solving.switching.reading import readings
from pontryagin.solving.switching.structure import Structure
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.echoes import SAME_TIME, mirrored
from pontryagin.transcription.features import resolving
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.nodes import ON_LIMIT, Nodes
from pontryagin.transcription.recovery import SHORTEST, edge_times, recover

_BLURRED = 0.1  # error in the objective, above which a mesh shows no arcs worth trying
_RESOLVED = 1e-4  # local error, below which arcs have shown what they are worth
_TRIES = 2  # of one structure
_PASSINGS = 6  # of edges past echoes, for one candidate


class ArcByArc:
    """`lowest` is the best start for a finer mesh, of the latest node-by-node result and those that came of it."""

    def __init__(self, budget: Budget) -> None:
        self.budget, self.passes, self._settled = budget, budget.passes, set[object]()
        self.lowest: Evidence | None = None
        self._tries: Counter[object] = Counter()  # of each structure, since the latest reading

    def read_from(self, origin: Evidence) -> Iterator[Candidate]:
        """With the arcs that a node-by-node result suggests, unless theory says that they are infinitely many."""
        self.budget.new_reading()
        self._tries.clear()
        self.lowest = origin
        if origin.objective_error < _BLURRED or not self.budget.allows_refining():
            yield from self._each(readings(origin.trajectory, origin.scales), origin)

    def following(self, origin: Evidence) -> Iterator[Candidate]:
        """With mended arcs if these are wrong, and else on a finer mesh."""
        trajectory, scales, grid = origin.trajectory, origin.scales, origin.grid
        if self.lowest and _is_better_start(origin, self.lowest):
            self.lowest = origin
        is_repeated = origin.step == Step.ARCS and origin.lessons.runaway and grid.structure in self._settled
        if origin.step == Step.STEPS or is_repeated:
            return
        is_resolved = origin.candidate.stationary and origin.local_error < _RESOLVED
        if is_resolved or (origin.lessons.runaway and origin.runaway(2)):
            self._settled.add(grid.structure)
        if _is_astray(origin):
            return
        if origin.void.any():
            yield from self._each([Structure.of(grid, dropped=origin.void)], origin)
        elif not _is_futile(origin) and (structures := mendings(trajectory, scales, origin.violations)):
            # A minimiser picks the active limits node by node where a control is singular, so its nodes tell more.
            read = islice(readings(trajectory, scales), 0 if origin.candidate.stationary else 1)
            yield from self._each(chain(read, structures), origin)
            if origin is self.budget.incumbent and origin.step == Step.ARCS and not is_resolved:
                self._tries.clear()  # a short arc may need a finer mesh to survive
                yield from self._finer(origin)
        elif not origin.obstacle:
            yield from self._finer(origin)

    def _finer(self, origin: Evidence) -> Iterator[Candidate]:
        deep = any(own.step == Step.ECHOES for own in origin.line())
        if origin.candidate.stationary and not deep and (deeper := _with_all_echoes(origin)):
            yield from self.solved(Step.ECHOES, origin.candidate, deeper, deep=True)
        elif meshes := next_meshes(origin):
            start = origin.candidate.with_guess(self.passes.in_space(origin.trajectory, meshes[2]))
            for own in self.solved(meshes[0], start, meshes[1], deep):
                yield replace(own, compared_with=start.trajectory) if own.step == Step.COMPARISON else own

    def _each(self, structures: Iterable[Structure], origin: Evidence) -> Iterator[Candidate]:
        trajectory, is_mending, seen = origin.trajectory, origin.grid.is_structured, set[object]()
        if origin.candidate.compared_with:
            trajectory = replace(trajectory, grid=plainer(origin.grid))
        for structure in structures:
            grid = structure.grid(trajectory, origin.scales)
            grid = replace(grid, flattened=grid.flattened and origin.model.layout is not None)
            if not (seen or is_mending) and chattering(grid, trajectory, origin.scales):
                return
            is_known = grid.structure in seen or (not is_mending and grid.structure in self._settled)
            if not is_known and self._grants_try(grid, is_mending):
                yield from self.solved(Step.ARCS, origin.candidate, grid)
            seen.add(grid.structure)

    def _grants_try(self, grid: Grid, mended: bool) -> bool:
        """The likeliest arcs of each node-by-node result always get one, which costs less than that result did."""
        self._tries[grid.structure] += 1
        return self._tries[grid.structure] <= _TRIES and (self._tries.total() == 1 or self.budget.allows_arcs(mended))

    def solved(self, step: Step, start: Candidate, grid: Grid, deep: bool = False) -> Iterator[Candidate]:
        """One candidate, or none. An arc that shrinks away is dropped, and an edge that meets an echo passes it."""
        guess, scales, passings = start.trajectory, start.scales, 0
        while True:
            grid = mirrored(resolving(guess.instance, grid, guess), guess.instance)
            collocation = self.passes.transcribe(grid, scales, f"{step}, {len(grid.domains)} domains")
            is_new = step == Step.ARCS and self._tries[grid.structure] <= 1
            result, stationary, vanished = timing = junction_times(self.passes, collocation, guess, is_new)
            if not vanished.any():
                break
            if passings < _PASSINGS and (plain := _past_echoes(collocation, timing)):
                guess, passings = recover(collocation, result), passings + 1
                grid = Structure.of(plain).grid(guess, scales, plain.marked, deep)
                step = Step.REFINEMENT if step == Step.COMPARISON else step
                continue
            if result.solved and not guess.instance.model.delays:
                grid = (guess := recover(collocation, result)).grid
            options = (own.grid(guess, scales) for own in without(grid, vanished, guess, scales))
            step, grid, deep = Step.ARCS, next(options), False
            grid = next(options, grid) if self._tries[grid.structure] else grid
            if not self._grants_try(grid, True):
                return
        if result.solved:
            yield replace(Candidate.of(step, collocation, result, start.guessed), stationary=stationary)


def _is_better_start(new: Evidence, old: Evidence) -> bool:
    """Free junction times can slide out of a local optimum that only a fixed mesh has."""
    if new.excess_over(old) >= -old.prices[0].sum():
        return False
    nodes = Nodes(new.trajectory, new.scales)
    return bool(nodes.slack[~nodes.direct].min(initial=0) > -ON_LIMIT)


def _is_astray(evidence: Evidence) -> bool:
    """Whether these arcs are both dearer and far more doubtful than those that they were meant to improve on."""
    if (before := evidence.origin) is None or evidence.step != Step.ARCS:
        return False
    return evidence.excess_over(before) > before.uncertainty and evidence.uncertainty > 10 * before.uncertainty


def _is_futile(evidence: Evidence) -> bool:
    """A field can ask for arc after arc. Once one has gained nothing, only a broken limit on a state is mended."""
    model, before = evidence.model, list(evidence.line())[-1].origin
    direct = (phase.direct[own.function] for phase in model.equations.phases for own in evidence.violations.broken)
    if model.layout is None or not all(direct):
        return False
    is_mended = before is not None and before.grid.is_structured
    return evidence.grid.flattened or bool(before and is_mended and abs(evidence.excess_over(before)) <= evidence.tol)


def _with_all_echoes(evidence: Evidence) -> Grid | None:
    """None if the grid lacks none, or if a junction has met an edge and would stick to it."""
    grid = evidence.grid
    if not evidence.model.delays or np.diff(grid.times).min() < SAME_TIME * grid.horizon:
        return None
    deeper = Structure.of(grid).grid(evidence.trajectory, evidence.scales, deep=True)
    return deeper if len(deeper.edges) > len(grid.edges) and deeper.junctions.sum() >= grid.junctions.sum() else None


def _past_echoes(collocation: Collocation, timing: Timing) -> Grid | None:
    """The grid at its new times and without its echoes, if all that has happened is that edges ran into echoes."""
    grid, times = collocation.grid, edge_times(collocation, timing.result)
    # A minimiser stops where they meet, so they are carried a little further.
    times += 0.05 * (times - grid.times) * (np.diff(times).min() > -SHORTEST * grid.horizon)
    kept, edges = np.flatnonzero(grid.essential), grid.with_times(times).edges
    if not timing.result.solved or (timing.vanished & grid.whole_arcs).any() or (np.diff(times[kept]) <= 0).any():
        return None
    return replace(grid, edges=tuple(edges[i] for i in kept), domains=tuple(grid.domains[i] for i in kept[:-1]))
