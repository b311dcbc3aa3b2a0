"""The horizon cut into domains, each with its own equations, regime and mesh."""

from __future__ import annotations

from bisect import insort
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from pontryagin.models.expressions.expression import UNKNOWN
from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array
from pontryagin.transcription.mesh import Mesh

_GRADING = 0.15  # the ratio of neighbouring pieces that shrink towards an end
_TIMELESS = ("degrees", "interval_domain", "interval_phase", "first_interval", "fractions", "movable")


@dataclass(frozen=True)
class Regime:
    """The inequalities that hold with equality on an arc, and the controls that are singular on it."""

    active: frozenset[int] = frozenset()
    singular: frozenset[int] = frozenset()
    idle: frozenset[int] = frozenset()  # singular because they have no effect at all
    leading: frozenset[int] = frozenset()  # controls that keep a state on its limit one delay later


@dataclass(frozen=True)
class Crossing:
    """One of the model's surfaces, whose function has this size, passes a level."""

    surface: int
    level: float
    size: float = field(compare=False)


@dataclass(frozen=True)
class Edge:
    """The end of a domain: at a known time, tied to its first mark's expression, or a junction free to move.

    A delay's echo of another edge lies `shift` after that. It is "known" if that edge is, and else an "echo".
    """

    time: float
    kind: Literal["known", "tied", "junction", "echo"] = "junction"
    marks: tuple[int, ...] = ()
    touching: frozenset[int] = frozenset()  # inequalities that graze their limit here
    continuous: int | None = None  # the inequality that turns on or off here with no jump in the control
    singular: int | None = None  # the control whose singular arc starts or ends here
    crossing: Crossing | None = None
    shift: float = 0.0


@dataclass(frozen=True)
class Anchor(Edge):
    """An edge that is tied to a state's passing a level, so that the mesh beside it moves with the motion."""

    state: int = 0
    level: float = 0.0


@dataclass(frozen=True, eq=False)
class Domain:
    phase: int
    fractions: Array  # the breaks of its mesh, from 0 to 1
    degrees: Array
    regime: Regime | None = None  # None: the solver finds the active constraints node by node
    sides: tuple[float, ...] = ()  # of the model's partitions; with none, the states choose the branch at each point

    @property
    def active(self) -> frozenset[int]:
        return self.regime.active if self.regime else frozenset()


@dataclass(frozen=True, eq=False)
class Grid:
    scheme: str
    edges: tuple[Edge, ...]
    domains: tuple[Domain, ...]
    smoothed: frozenset[int] = frozenset()  # controls kept from ringing while there are no regimes
    flattened: bool = False  # the smoothed or singular controls are constant in each interval
    enclosed: bool = False  # the smoothed controls keep their bounds at the ends of intervals too
    aligned: bool = True  # it has an edge at every known discontinuity, so each domain can keep to one branch
    elastic: bool = False  # delays stretch with the mesh: rough, but safe however far a free time moves

    def __str__(self) -> str:
        """Each arc's start with its active constraints, and with its singular controls after an s."""
        words = []
        for edge, domain, before in zip(self.edges, self.domains, (None, *self.domains), strict=False):
            if domain.regime and (before is None or domain.regime != before.regime or edge.kind == "junction"):
                sets = ("", domain.active), ("s", domain.regime.singular), ("touch", edge.touching)
                words.append(f"{edge.time:.6g}:" + ",".join(f"{name}{i}" for name, own in sets for i in sorted(own)))
        return " ".join(words)

    @cached_property
    def times(self) -> Array:
        return np.array([edge.time for edge in self.edges])

    @property
    def horizon(self) -> float:
        return self.edges[-1].time - self.edges[0].time

    @property
    def instant(self) -> float:
        """Edges that are this close are one."""
        return max(1e-9 * self.horizon, 4 * float(np.spacing(abs(self.times).max())))

    @cached_property
    def degrees(self) -> Array:
        return np.concatenate([domain.degrees for domain in self.domains])

    @cached_property
    def interval_domain(self) -> Array:
        return np.repeat(np.arange(len(self.domains)), [len(domain.degrees) for domain in self.domains])

    @cached_property
    def interval_phase(self) -> Array:
        return np.array([domain.phase for domain in self.domains])[self.interval_domain]

    @cached_property
    def first_interval(self) -> Array:
        """Of each domain, and then the number of intervals: so also the break at each edge."""
        return np.searchsorted(self.interval_domain, np.arange(len(self.edges)))

    @cached_property
    def fractions(self) -> tuple[Array, Array]:
        """Where each interval starts and ends in its domain."""
        starts = np.concatenate([domain.fractions[:-1] for domain in self.domains])
        return starts, np.concatenate([domain.fractions[1:] for domain in self.domains])

    @cached_property
    def breaks(self) -> Array:
        domain = self.interval_domain
        starts = self.times[domain] + self.fractions[0] * np.diff(self.times)[domain]
        return np.maximum.accumulate(np.r_[starts, self.times[-1]])

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.breaks)

    @property
    def middles(self) -> Array:
        return self.breaks[:-1] + self.lengths / 2

    @cached_property
    def movable(self) -> Array:
        """The domains that may vanish: those with a junction at either end, or an echo that another edge can pass."""
        junction, free, echo = np.array([(e.kind == "junction", e.kind != "known", e.shift != 0) for e in self.edges]).T
        return junction[:-1] | junction[1:] | ((echo[:-1] | echo[1:]) & (free[:-1] | free[1:]))

    @cached_property
    def origins(self) -> Array:
        """The edge that each edge moves with: itself, unless it is an echo."""
        origins = np.arange(len(self.edges))
        free = np.flatnonzero([edge.kind in ("tied", "junction") for edge in self.edges])
        for index, edge in enumerate(self.edges):
            if edge.kind == "echo":
                origins[index] = free[abs(self.times[free] + edge.shift - edge.time).argmin()]
        return origins

    @property
    def marked(self) -> list[Edge]:
        """The edges that the problem sets, whatever its arcs."""
        return [edge for edge in self.edges if edge.kind != "junction" and not edge.shift]

    @property
    def essential(self) -> Array:
        """Which edges are more than echoes."""
        regimes = [None, *(domain.regime for domain in self.domains), None]
        return np.array([not edge.shift or regimes[i] != regimes[i + 1] for i, edge in enumerate(self.edges)])

    @property
    def whole_arcs(self) -> Array:
        """The domains that no echo cuts short."""
        essential = self.essential
        return essential[:-1] & essential[1:]

    @property
    def junctions(self) -> Array:
        return np.array([edge.kind == "junction" for edge in self.edges])

    @cached_property
    def structure(self) -> tuple[object, ...]:
        """What tells one sequence of arcs from another, times aside."""
        domains = ((own.regime, own.sides) for own in self.domains)
        return (*domains, *((edge.touching, edge.crossing) for edge in self.edges))

    @cached_property
    def sides(self) -> Array:
        """A row for each interval, with no columns unless the sides are fixed."""
        return np.array([domain.sides for domain in self.domains])[self.interval_domain]

    @property
    def is_structured(self) -> bool:
        return self.domains[0].regime is not None

    def with_times(self, times: Array) -> Grid:
        edges = tuple(replace(edge, time=float(time)) for edge, time in zip(self.edges, times, strict=True))
        moved = replace(self, edges=edges)
        vars(moved).update({name: own for name, own in vars(self).items() if name in _TIMELESS})
        return moved

    def with_domains(self, domains: Sequence[Domain]) -> Grid:
        return replace(self, domains=tuple(domains))

    def cut_at(self, edges: Mapping[int, Edge]) -> Grid:
        """With these edges at the breaks of these numbers, each of which lies inside a domain."""
        kept, domains = [], []
        for edge, domain, first in zip(self.edges, self.domains, self.first_interval.tolist(), strict=False):
            inner = [index - first for index in sorted(edges) if 0 < index - first < len(domain.degrees)]
            kept += [edge, *(edges[first + index] for index in inner)]
            for start, end in pairwise([0, *inner, len(domain.degrees)]):
                own = domain.fractions[start : end + 1] - domain.fractions[start]
                domains.append(replace(domain, fractions=own / own[-1], degrees=domain.degrees[start:end]))
        return replace(self, edges=(*kept, self.edges[-1]), domains=tuple(domains))

    def without_anchors(self) -> Grid:
        """With those at fixed times, once the motion is final."""
        edges = tuple(Edge(edge.time, "known") if isinstance(edge, Anchor) else edge for edge in self.edges)
        return self if edges == self.edges else replace(self, edges=edges)

    def subdivided(self, pieces: Array, degrees: Array, graded: Array | None = None) -> Grid:
        """Into equal pieces, or into ones that shrink towards the start (`graded` is -1) or the end (1)."""
        starts, ends = self.fractions
        interval = np.repeat(np.arange(len(pieces)), pieces)
        piece = np.arange(len(interval)) - (np.cumsum(pieces) - pieces)[interval]
        shares = piece / pieces[interval]
        if graded is not None:
            towards = graded[interval]
            shares = np.select(
                [towards < 0, towards > 0],
                [_GRADING ** (pieces[interval] - piece) * (piece > 0), 1 - _GRADING**piece],
                shares,
            )
        fractions = starts[interval] + (ends - starts)[interval] * shares
        cuts = np.searchsorted(interval, self.first_interval)
        return self.with_domains(
            [
                replace(domain, fractions=np.r_[fractions[first:last], 1.0], degrees=degrees[interval[first:last]])
                for domain, first, last in zip(self.domains, cuts[:-1], cuts[1:], strict=True)
            ]
        )


class _Mark(NamedTuple):
    time: float
    moved: float  # its time with the unknowns shifted
    number: float  # among the model's marks; infinite for a searched time
    tied: bool


def marked_edges(instance: Instance, constants: Array, schedule: bool = True) -> list[Edge]:
    """An edge at each mark within the horizon. Without `schedule`, known discontinuities are left out."""
    model, last = instance.model, len(instance.model.phases)
    times = instance.marks(constants)
    times[: last + 1] = np.maximum.accumulate(times[: last + 1])
    # Marks that agree now but would part if the unknowns moved need edges of their own.
    moved = instance.marks(constants + (1e-3 + np.abs(constants)) * 1e-3 * np.sqrt(np.arange(2, len(constants) + 2)))
    start, end = times[0], times[last]
    near = 1e-11 * (end - start) + 4 * np.spacing(max(abs(start), abs(end)))
    sampled, held = {sample.mark for sample in model.samples}, set().union(*model.holds.values())
    marks = []
    for index, expression in enumerate(model.marks):
        tied, inside = bool(expression.depends & UNKNOWN), start + near < times[index] < end - near
        if index <= last or index in sampled or (inside and (schedule or tied or index in held)):
            marks.append(_Mark(float(np.clip(times[index], start, end)), moved[index], index, tied))
    if schedule:
        marks += [_Mark(time, time, np.inf, False) for time in instance.searched_times(start + near, end - near)]

    def joins(mark: _Mark, group: list[_Mark]) -> bool:
        both_boundaries = mark.number <= last and min(other.number for other in group) <= last
        return max(abs(mark.time - group[0].time), abs(mark.moved - group[0].moved)) <= near and not both_boundaries

    groups: list[list[_Mark]] = []
    for mark in sorted(marks, key=lambda mark: (mark.time, mark.number)):
        group = next((group for group in groups[-3:] if joins(mark, group)), None)
        if group is None:
            groups.append(group := [])
        insort(group, mark, key=lambda mark: mark.number)
    groups.sort(key=lambda group: group[0].number == last)
    return [
        Edge(
            group[0].time,
            "tied" if group[0].tied else "known",
            tuple(int(m.number) for m in group if m.number < np.inf),
        )
        for group in groups
    ]


def domain_phases(edges: Sequence[Edge], phase_count: int) -> list[int]:
    return (np.cumsum([bool(edge.marks) and edge.marks[0] <= phase_count for edge in edges[:-1]]) - 1).tolist()


def cut(start: float, end: float, breaks: Array, degrees: Array, sliver: float) -> tuple[Array, Array]:
    """The part of a mesh between two times, as fractions and degrees.

    A break is dropped if it would leave a piece shorter than `sliver` times the interval that the piece is cut from.
    """
    margins = sliver * np.diff(breaks)
    inner = breaks[1:-1]
    inner = np.unique(inner[(inner - start > margins[:-1]) & (end - inner > margins[1:])])
    fractions = np.r_[0.0, (inner - start) / (end - start), 1.0] if len(inner) else np.array([0.0, 1.0])
    middles = start + (end - start) * (fractions[:-1] + fractions[1:]) / 2
    return fractions, degrees[np.clip(np.searchsorted(breaks, middles) - 1, 0, len(degrees) - 1)]


def first_grid(mesh: Mesh, edges: Sequence[Edge], phase_count: int, aligned: bool = True) -> Grid:
    """Lay a user's mesh over the edges."""
    start, horizon = edges[0].time, edges[-1].time - edges[0].time
    points = (
        np.array(mesh.intervals, dtype=float) if isinstance(mesh.intervals, Sequence) else np.arange(mesh.count + 1)
    )
    breaks = start + horizon * (points - points[0]) / (points[-1] - points[0])
    degrees = np.broadcast_to(mesh.degree, mesh.count)
    domains = []
    for phase, (left, right) in zip(domain_phases(edges, phase_count), pairwise(edges), strict=True):
        fractions, own = cut(left.time, right.time, breaks, degrees, 0.3 if mesh.refine else 1e-6)
        fewest = mesh.count // (2 * len(edges))
        if mesh.refine and "tied" in (left.kind, right.kind) and len(own) < fewest:
            # A domain of unknown length may turn out far longer than its guess.
            fractions, own = np.linspace(0, 1, fewest + 1), np.full(fewest, own.max())
        domains.append(Domain(phase, fractions, own))
    return Grid(mesh.scheme, tuple(edges), tuple(domains), aligned=aligned)


def realigned(grid: Grid, edges: Sequence[Edge], phase_count: int) -> Grid:
    """The same mesh between other edges, with no regimes."""
    domains = [
        Domain(phase, *cut(left.time, right.time, grid.breaks, grid.degrees, 0.3))
        for phase, (left, right) in zip(domain_phases(edges, phase_count), pairwise(edges), strict=True)
    ]
    return replace(grid, edges=tuple(edges), domains=tuple(domains), aligned=True)
