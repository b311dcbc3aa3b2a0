"""From a first result to one that meets the tolerance, or to the best that can be had and the reason why."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from pontryagin.results.estimate import Estimate
from pontryagin.solving.passes import OutOfTime, log
from pontryagin.solving.refining.nodewise import Nodewise
from pontryagin.solving.starting.first_pass import regridded
from pontryagin.solving.switching.chattering import chattering
from pontryagin.solving.switching.confirmation import Confirmation
from pontryagin.solving.switching.detection import readings
from pontryagin.solving.switching.structure import signature
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.scaling import objective_size
from pontryagin.transcription.space.contacts import state_contacts
from pontryagin.transcription.trajectory import Trajectory

_ROUNDS = 7
_MOST_JUNCTIONS = 200
# A confirmed result that is worse than the node-by-node one by more than this may be another local optimum.
_SUSPECT = 3e-3
_ALLOWANCE = 250_000  # of work, for each round
_NEAR_ROUNDING = 1e-8  # an error that has stalled below this will not fall on another try


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate
    arcs: Grid  # has the regimes, which the trajectory's own grid may lack
    status: str
    shortfall: str = ""  # why the status is not "optimal"


def on_fixed_mesh(nodewise: Nodewise, tol: float) -> Outcome:
    try:
        nodewise.measure()
    except OutOfTime:
        return _unconfirmed(nodewise, "time_limit", "the time limit passed")
    outcome = _unconfirmed(nodewise, "approximate", "the mesh was not to be refined")
    if nodewise.latest.error <= tol and all(edge.kind != "junction" for edge in outcome.arcs.edges):
        return Outcome(outcome.estimate, outcome.arcs, "optimal")
    return outcome


def adapt(nodewise: Nodewise, tol: float) -> Outcome:
    """Try the structures that a result suggests; while none is confirmed, refine it node by node and look again."""
    search, status, settled = _Search(nodewise, tol), "approximate", 0
    try:
        nodewise.resolve_space()
        for _ in range(_ROUNDS):
            nodewise.smooth()
            if search.look() or search.rough():
                break
            before = nodewise.latest.trajectory.objective
            if not nodewise.refine():
                break
            latest = nodewise.latest
            steady = abs(latest.trajectory.objective - before) <= tol * objective_size(latest.trajectory, latest.scales)
            settled = settled + 1 if steady else 0
            if settled >= (1 if search.obstacle else 3):
                break
        if search.best() is None and not search.rough():
            nodewise.enclose()
    except OutOfTime:
        status = "time_limit"
    best, timed_out = search.best(), "the time limit passed" if status == "time_limit" else ""
    if best is not None and best.error <= tol:
        return Outcome(best, best.trajectory.grid, "optimal")
    if best is not None and best.error < nodewise.latest.error:
        reason = (
            "the fields need too fine a mesh" if search.is_exhausted() else "finer meshes stopped improving the result"
        )
        return Outcome(best, best.trajectory.grid, status, timed_out or reason)
    if rough := search.rough():
        reason = "the objective has settled, but hardly depends on some of the junction times"
        return Outcome(rough[0], rough[0].trajectory.grid, status, timed_out or reason)
    return _unconfirmed(nodewise, status, timed_out or search.obstacle or "no switching structure could be confirmed")


class _Search:
    def __init__(self, nodewise: Nodewise, tol: float) -> None:
        self.nodewise, self.tol = nodewise, tol
        self.attempts: list[Confirmation] = []
        self.tried: Counter[tuple[object, ...]] = Counter()
        self.obstacle: str | None = None  # why there is no finite structure to find
        self._work = 0
        self._allowed: dict[Trajectory, bool] = {}  # by theory, and by the marks

    def look(self) -> bool:
        """Try the readings of the latest node-by-node result, and say whether the search is over."""
        nodewise, passes = self.nodewise, self.nodewise.passes
        # Failed attempts may cost about as much as the refinement that would replace them.
        allowance = _ALLOWANCE + passes.work - self._work
        for grid in () if self._is_done() else self._grids():
            self.attempts.append(Confirmation(passes, nodewise.latest, nodewise.guessed, self.tol))
            self.attempts[-1].run(grid, allowance)
            allowance -= self.attempts[-1].wasted
            if (
                allowance <= 0
                or self._is_done()
                or self.is_exhausted()
                or (self.rough() and nodewise.passes.instance.model.layout)
            ):
                break
        self._work, best = passes.work, self.best()
        return self._is_done() or self.is_exhausted() or (best is not None and self.tol < best.error < _NEAR_ROUNDING)

    def _grids(self) -> Iterator[Grid]:
        """Each distinct reading once. Those that have failed before wait until the new ones have had their turn."""
        trajectory, scales = self.nodewise.latest.trajectory, self.nodewise.latest.scales
        grids: dict[tuple[object, ...], Grid] = {}
        again = []
        for index, structure in enumerate(readings(trajectory, scales)):
            grid = structure.grid(trajectory, scales)
            kind, junctions = signature(grid), sum(edge.kind == "junction" for edge in grid.edges)
            if index == 0:
                self.obstacle = chattering(grid, trajectory, scales)
                if any(own.regime and own.regime.singular for own in grid.domains) and state_contacts(
                    trajectory, scales
                ):
                    self.obstacle = "a limit binds inside a field, where it fixes no junction"
            if self.obstacle:
                return
            if grids.setdefault(kind, grid) is grid and junctions <= _MOST_JUNCTIONS:
                if self.tried[kind]:
                    again.append(kind)
                else:
                    self.tried[kind] += 1
                    yield grid
        for kind in sorted(again, key=self.tried.__getitem__):
            if self.tried[kind] < 3:
                self.tried[kind] += 1
                yield grids[kind]

    def best(self) -> Estimate | None:
        """The most accurate confirmed result that theory allows and the node-by-node result does not clearly beat."""
        found = [
            attempt.best for attempt in self.attempts if attempt.best is not None and self._is_credible(attempt.best)
        ]
        return min(found, key=lambda own: (max(own.error, self.tol), own.trajectory.objective), default=None)

    def rough(self) -> list[Estimate]:
        """With delays or fields a node-by-node mesh is so poor that even unconfirmed arcs are more accurate.

        Those with the fewest arcs come first.
        """
        found = [own.rough for own in self.attempts if own.rough is not None and self._is_credible(own.rough)]
        return sorted(
            found, key=lambda own: (len(list(groupby(d.regime for d in own.trajectory.grid.domains))), own.error)
        )

    def is_exhausted(self) -> bool:
        return any(
            attempt.exhausted and attempt.best is not None and self._is_credible(attempt.best)
            for attempt in self.attempts
        )

    def _is_done(self) -> bool:
        best = self.best()
        if best is None or best.error > self.tol:
            return False
        # A coarse mesh in space can be far better than the truth.
        return self._excess(best) <= _SUSPECT or best.trajectory.instance.model.layout is not None

    def _excess(self, found: Estimate) -> float:
        change = found.trajectory.objective - self.nodewise.latest.trajectory.objective
        return change / objective_size(found.trajectory, found.scales)

    def _is_credible(self, found: Estimate) -> bool:
        trajectory, scales = found.trajectory, found.scales
        leeway = 1e-5 + 10 * self.nodewise.errors.sum() * max(
            1.0, scales.objective / objective_size(trajectory, scales)
        )
        log.debug("  confirmed; objective worse by %.1e, with a leeway of %.1e", self._excess(found), leeway)
        if trajectory not in self._allowed:
            self._allowed[trajectory] = not (chattering(trajectory.grid, trajectory, scales) or regridded(trajectory))
        return self._excess(found) <= leeway and self._allowed[trajectory]


def _unconfirmed(nodewise: Nodewise, status: str, reason: str) -> Outcome:
    """The node-by-node result, with its arcs read off the nodes."""
    estimate = nodewise.result()
    arcs = next(readings(estimate.trajectory, estimate.scales)).grid(estimate.trajectory, estimate.scales)
    if any(edge.kind == "junction" for edge in arcs.edges):
        reason += "; junction times are only as fine as the mesh"
    if any(domain.regime and domain.regime.singular for domain in arcs.domains):
        reason += ", and a singular control may ring"
    return Outcome(estimate, arcs, status, reason)
