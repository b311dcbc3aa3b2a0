"""Carries a solution to other parameter values on the very meshes that confirmed it, with no program built anew.

The first Newton step from the old solution is the prediction that its sensitivity makes, and the others correct it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.results.estimate import Estimate
from pontryagin.solvers.newton import Resumed
from pontryagin.solvers.optimality import working_set
from pontryagin.solving.candidate import Candidate, Step
from pontryagin.solving.evidence.judge import Evidence
from pontryagin.solving.passes import Passes
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.neighbours import neighbour, program_of
from pontryagin.transcription.recovery import SHORTEST, edge_times, recover
from pontryagin.transcription.solved_scales import solved_scales
from pontryagin.transcription.space.contacts import is_crowded
from pontryagin.transcription.trajectory import Source, Trajectory

# Further than this from the earlier solution, Newton's method may have leapt to another branch of optima.
NEAR = 0.25
_HALVINGS = 3  # of a step in the parameters that leads further than that
_DRIFT = 100  # the factor by which sizes may move away from the program's scales

# Only the latest results keep their programs, so that a list of solutions stays small.
_PROGRAMS: WeakKeyDictionary[Source, tuple[Collocation, Resumed | None]] = WeakKeyDictionary()
_KEPT = 4


@dataclass(frozen=True)
class _Point:
    collocation: Collocation
    resumed: Resumed | None
    trajectory: Trajectory


def program(source: Source) -> Collocation:
    return _kept(source)[0]


def _kept(source: Source) -> tuple[Collocation, Resumed | None]:
    if (kept := _PROGRAMS.get(source)) is None:
        _keep(source, kept := (program_of(source), None))
        kept[0].program.expect_many_calls()
    return kept


def _keep(source: Source, kept: tuple[Collocation, Resumed | None]) -> None:
    _PROGRAMS[source] = kept
    for old in list(_PROGRAMS)[:-_KEPT]:
        _PROGRAMS.pop(old, None)


def forget() -> None:
    """Kept factors change the last digits of what follows, so whatever must repeat exactly starts without them."""
    _PROGRAMS.clear()


def tracked(
    passes: Passes, earlier: Estimate, adapted: Callable[[Instance], Instance | None], tol: float
) -> Evidence | None:
    """A result that meets `tol` with the same arcs, or None. `adapted` gives an instance the new parameters."""
    old = earlier.trajectory
    if earlier.coarser is None or earlier.guessed is None or is_crowded(old, earlier.scales):
        return None
    if old.instance.model.delays and any(edge.kind != "known" for edge in old.grid.edges):
        return None  # the ties hold only near the times that they were laid out for
    points: list[_Point] = []
    for trajectory in (earlier.coarser, old):
        assert trajectory.source is not None
        with passes.timed("build_time"):
            start = _Point(*_kept(trajectory.source), trajectory)
            instance = adapted(start.collocation.instance)
        if instance is None or (point := _followed(passes, start, instance, _HALVINGS)) is None:
            return None
        points.append(point)
    coarse, fine = (point.trajectory for point in points)
    scales = solved_scales(fine, earlier.guessed)
    candidate = Candidate(Step.COMPARISON, fine, scales, earlier.guessed, compared_with=coarse)
    evidence = Evidence(replace(candidate, collocation=points[1].collocation), None, tol)
    if scales.distance(points[1].collocation.scales) > _DRIFT or not evidence.is_optimal:
        return None
    for point in points:
        assert point.trajectory.source is not None
        _keep(point.trajectory.source, (point.collocation, point.resumed))
    return evidence


def _followed(passes: Passes, start: _Point, instance: Instance, halvings: int) -> _Point | None:
    old, source = start.collocation, start.trajectory.source
    assert source is not None
    with passes.timed("build_time"):
        if (new := neighbour(old, source, instance)) is None:
            return None
    before, layout = source.result, old.layout
    if start.resumed is None or start.resumed.factors is None:
        resumed = Resumed(working_set(old.program, old.open_bounds(), old.instance.parameters, before))
    else:
        resumed = replace(start.resumed)
    w = before.primal.copy()
    if new.program is not old.program:
        w[layout.edges] = (new.grid.times - new.grid.times[0]) / new.scales.time
    result = passes.polish(new, w, before.row_multipliers, resumed)
    if result.solved:
        grid = new.grid
        if (grid.movable & (np.diff(edge_times(new, result)) < SHORTEST * grid.horizon)).any():
            return None
        columns = np.concatenate([layout.states.ravel(), layout.edges, layout.variables])
        if abs(result.primal - before.primal)[columns].max() <= NEAR * max(abs(result.primal[columns]).max(), 1):
            return _Point(new, resumed, recover(new, result))
    if not halvings or instance.model is not old.model or passes.is_late():
        return None
    halfway = replace(instance, parameters=(instance.parameters + old.instance.parameters) / 2)
    middle = _followed(passes, start, halfway, halvings - 1)
    return middle and _followed(passes, middle, instance, halvings - 1)
