"""Where everything sits in the program's vector of variables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pontryagin.models.expressions.expression import UNKNOWN
from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import Array
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.polynomials import basis
from pontryagin.transcription.schemes import SCHEMES, stacked

Triplets = tuple[Array, Array, Array]  # rows, columns and entries of a sparse matrix

# How far towards the middle of its interval a point looks to choose the branch of a discontinuity.
_INWARD = 1e-3
_LEAN = 1e-10
_ROUNDINGS = 2e3  # of a state: the least lean, since the next point may be only a thousandth of its size away


def inward(taus: Array) -> Array:
    return taus + _INWARD * (0.5 - taus)


def open_surfaces(model: Model, grid: Grid) -> list[int]:
    """Those at which the states choose the branch, since the grid fixes no side."""
    fixed = {node for partition in model.partitions for node in partition.members} if grid.sides.size else set()
    return [index for index, surface in enumerate(model.surfaces) if surface.node not in fixed]


@dataclass(frozen=True)
class Stations:
    """Places where equations are evaluated: state points, with the inputs there as a sum over nodes."""

    interval: Array
    tau: Array
    point: Array
    nodes: Array  # a row for each station
    weights: Array

    def __len__(self) -> int:
        return len(self.interval)

    def __getitem__(self, which: Array) -> Stations:
        return Stations(
            self.interval[which], self.tau[which], self.point[which], self.nodes[which], self.weights[which]
        )


class Layout:
    """The vector is (states at the points, inputs, edge times, variables, integrals, the number 1).

    Arrays indexed by interval are padded to the highest degree; the tables that multiply them hold zeros there.
    """

    def __init__(self, model: Model, grid: Grid, remoteness: float = 0.0) -> None:
        """`remoteness` is the most by which a state's offset exceeds its size, and so its rounding error."""
        self.model, self.grid = model, grid
        self._lean = max(_LEAN, _ROUNDINGS * np.spacing(remoteness)) if open_surfaces(model, grid) else 0.0
        self.scheme = SCHEMES[grid.scheme]
        degrees = grid.degrees
        self.steps = degrees + 1 - self.scheme.has_start - self.scheme.has_end  # points after an interval's first
        self.mark_edge = {mark: index for index, edge in enumerate(grid.edges) for mark in edge.marks}
        restarts = np.zeros(len(degrees), dtype=int)
        for phase, dynamics in enumerate(model.phases):
            restarts[grid.first_interval[self.mark_edge[phase]]] += dynamics.jumps
        self.first_point = np.cumsum(self.steps + restarts) - self.steps
        self.last_point = self.first_point + self.steps
        self.first_node = np.cumsum(degrees) - degrees
        self.interval_points = self.first_point[:, None] + np.minimum(
            np.arange(self.steps.max() + 1), self.steps[:, None]
        )
        self.interval_nodes = self.first_node[:, None] + np.minimum(np.arange(degrees.max()), degrees[:, None] - 1)

        self._tables: dict[str, Array] = {}
        interval, local = np.nonzero(np.arange(degrees.max()) < degrees[:, None])
        point = self.first_point[interval] + local + 1 - self.scheme.has_start
        own = np.arange(len(interval))[:, None]
        self.nodes = Stations(interval, self.table("nodes")[interval, local], point, own, np.ones(own.shape))
        self.node_weight = self.table("weights")[interval, local]
        self.node_domain = grid.interval_domain[interval]
        self.node_phase = grid.interval_phase[interval]

        self.size = 0
        self.states = self._take((self.last_point[-1] + 1) * len(model.states)).reshape(-1, len(model.states))
        self.inputs = np.empty((len(interval), len(model.inputs)), dtype=int)
        for index in range(len(model.inputs)):
            step = self._hold_step(model.holds[index])[self.node_domain] if index in model.holds else own[:, 0]
            self.inputs[:, index] = self._take(step[-1] + 1)[step]
        self.edges = self._take(len(grid.edges))
        self.variables = self._take(len(model.variables))
        self.integrals = self._take(len(model.integrals))
        self.unit = self._take(1)

    def table(self, field: str) -> Array:
        if field not in self._tables:
            self._tables[field] = stacked(self.grid.scheme, self.grid.degrees, field)
        return self._tables[field]

    def beside(self, edges: Array, after: Array) -> Stations:
        """The stations just after these edges, or just before them."""
        after = np.broadcast_to(after, np.shape(edges))
        interval, tau = self.grid.first_interval[edges] - ~after, 1.0 - after
        fit = self.table("fit")[interval]
        weights = np.einsum("mc,mcn->mn", basis(tau, fit.shape[1]), fit)
        point = np.where(after, self.first_point[interval], self.last_point[interval])
        return Stations(interval, tau, point, self.interval_nodes[interval], weights * (np.abs(weights) > 1e-12))

    @cached_property
    def points(self) -> tuple[Array, Array]:
        """The interval and the tau of each state point."""
        interval, tau = np.zeros(len(self.states), dtype=int), np.zeros(len(self.states))
        own, local = np.nonzero(np.arange(self.steps.max() + 1) <= self.steps[:, None])
        interval[self.first_point[own] + local], tau[self.first_point[own] + local] = (
            own,
            self.table("points")[own, local],
        )
        return interval, tau

    @cached_property
    def constants(self) -> Triplets:
        """The model's constants as a linear map of the vector."""
        model = self.model
        states = {state.symbol: i for i, state in enumerate(model.states)}
        inputs = {entry.symbol: i for i, entry in enumerate(model.inputs)}
        edges = np.array([self.mark_edge[sample.mark] for sample in model.samples], dtype=int)
        after = np.array([sample.side == "right" for sample in model.samples], dtype=bool)
        stations = self.beside(edges, (after | (edges == 0)) & (edges < len(self.edges) - 1))
        terms = [([column], [1.0]) for column in self.variables]
        for k, sample in enumerate(model.samples):
            if sample.of in states:
                terms.append(([self.states[stations.point[k], states[sample.of]]], [1.0]))
            else:
                terms.append((self.inputs[stations.nodes[k], inputs[sample.of]].tolist(), stations.weights[k].tolist()))
        terms += [([column], [1.0]) for column in self.integrals]
        rows = np.repeat(np.arange(len(terms)), [len(columns) for columns, _ in terms])
        columns = np.array([column for columns, _ in terms for column in columns], dtype=int)
        return rows, columns, np.array([entry for _, entries in terms for entry in entries])

    def leaning(self, stations: Stations) -> tuple[Array, Array]:
        """A node at the end of an interval can be on a kink in the states, and then needs its own interval's branch.

        So its states lean, by far less than any tolerance, towards another point. Returns those points and shares.
        """
        share = np.isin(stations.tau, (0, 1)) * self._lean
        return stations.point + np.where(stations.tau == 1, -1, 1), share[:, None]

    def inner_nodes(self, nodes: Stations) -> Array:
        """The nodes that delayed inputs lean towards, as the states do."""
        first, degrees = self.first_node[nodes.interval], self.grid.degrees[nodes.interval]
        return np.clip(nodes.nodes[:, 0] + np.where(nodes.tau == 1, -1, 1), first, first + degrees - 1)

    def gather(self, stations: Stations, lean: bool = True) -> list[Triplets]:
        """The linear map to each station's point in time, followed by the length of its interval and its sides."""
        equations, count = self.model.equations, len(stations)
        width = equations.point.numel() + 1
        base = np.arange(count)[:, None] * (width + len(self.model.partitions))
        state_count, input_count = self.states.shape[1], self.inputs.shape[1]
        parts = [
            (base + np.arange(state_count), self.states[stations.point], np.ones(1)),
            (
                base[..., None] + state_count + np.arange(input_count),
                self.inputs[stations.nodes],
                stations.weights[..., None],
            ),
        ]
        if lean and self._lean:
            towards, share = self.leaning(stations)
            parts += [(parts[0][0], self.states[towards], share), (parts[0][0], parts[0][1], -share)]
            delayed, places = self.inputs[:, self.model.delayed_inputs], base + np.r_[self.model.delayed_columns]
            parts += [
                (places, delayed[self.inner_nodes(stations)], share),
                (places, delayed[stations.nodes[:, 0]], -share),
            ]
        fixed = self.grid.sides[stations.interval]
        parts.append((base + width + np.arange(fixed.shape[1]), self.unit, fixed))
        rows, columns, entries = self.constants
        used = np.isin(rows, equations.shared)
        if used.any():
            place = state_count + input_count + np.searchsorted(equations.shared, rows[used])
            parts.append((base + place, columns[used], entries[used]))
        start, end = (fractions[stations.interval] for fractions in self.grid.fractions)
        length = end - start
        later = np.column_stack([start + stations.tau * length, start + inward(stations.tau) * length, length])
        domain = self.grid.interval_domain[stations.interval][:, None]
        rows = base + width - 3 + np.arange(3)
        earlier = np.array([1.0, 1.0, 0.0]) - later
        if self.grid.aligned and self._fixed_schedule:
            # The branches are chosen once, so that the program stays smooth when a free time passes a discontinuity.
            sides = self.grid.times[domain] + later[:, [1]] * np.diff(self.grid.times)[domain]
            # A free time that lies on a known one, and comes first, can only move backwards from it.
            is_pressed = np.array(
                [(one.kind, other.kind) == ("tied", "known") for one, other in pairwise(self.grid.edges)]
            )
            sides -= self.grid.instant * (is_pressed & (np.diff(self.grid.times) < self.grid.instant))[domain]
            parts.append((rows[:, [1]], self.unit, sides))
            earlier[:, 1] = later[:, 1] = 0
        return [*parts, (rows, self.edges[domain], earlier), (rows, self.edges[domain + 1], later)]

    @cached_property
    def _fixed_schedule(self) -> bool:
        return not any(node.depends & UNKNOWN for node in self.model.scheduled)

    def _take(self, count: int) -> Array:
        self.size += int(count)
        return np.arange(self.size - count, self.size)

    def _hold_step(self, marks: tuple[int, ...]) -> Array:
        starts = np.zeros(len(self.grid.edges), dtype=int)
        starts[[self.mark_edge[mark] for mark in marks if mark in self.mark_edge]] = 1
        return np.cumsum(starts[:-1]) - starts[0]
