"""Imposes path constraints: node by node, or arc by arc once the regimes are known."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pontryagin.models.expressions.expression import INPUT, STATE, TIME, postorder
from pontryagin.models.standard_form.equations import Held, terms
from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array
from pontryagin.transcription.assembly import Assembly
from pontryagin.transcription.kernels import Kernels
from pontryagin.transcription.layout import Layout, Stations
from pontryagin.transcription.polynomials import basis
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.sides import changes_sides, crossed_walls


@dataclass(frozen=True)
class Rows:
    """Rows that belong to path constraints, and the node or the edge of each."""

    rows: Array
    constraints: Array
    places: Array
    derivative: int = 0  # at edges: which time derivative of the constraints they hold
    held: Held | None = None  # at edges: the sum that they hold, if that is not their constraint alone


class PathConstraints:
    """Adds the rows and bounds, and remembers which give densities (`at_nodes`) and which masses (`at_edges`).

    On an arc, a constraint of order q holds through its q-th derivative, with the lower ones zero at the entry.
    """

    def __init__(
        self, instance: Instance, kernels: Kernels, layout: Layout, scales: Scales, assembly: Assembly
    ) -> None:
        self.instance, self.kernels, self.layout, self.scales, self.assembly = (
            instance,
            kernels,
            layout,
            scales,
            assembly,
        )
        self.model, self.grid, self.roles = instance.model, layout.grid, instance.roles
        self.at_nodes: list[Rows] = []
        self.at_edges: list[Rows] = []
        self.reduced: list[tuple[int, int, int]] = []  # domain, constraint and order
        self.crossed = crossed_walls(self.model, self.grid)
        self._equality = np.array([entry.equality for entry in self.model.path], dtype=bool)
        self._arcs = [
            frozenset() if domain.regime is None else domain.regime.active | self.roles[domain.phase].implicit
            for domain in self.grid.domains
        ]
        self.held = [
            instance.kinks[own.phase].held(arcs) if arcs else {}
            for own, arcs in zip(self.grid.domains, self._arcs, strict=True)
        ]
        for phase in range(len(self.model.phases)):
            self._add_at_nodes(phase)
            self._add_at_edges(phase)
        if self.grid.is_structured:
            self._add_arcs()
        elif self.grid.enclosed:
            self._enclose()

    def _add_at_nodes(self, phase: int) -> None:
        layout, roles = self.layout, self.roles[phase]
        nodes = np.flatnonzero(layout.node_phase == phase)
        usual = roles.imposed.copy()
        if self.grid.is_structured:
            # Controls keep their bounds on every arc, so that a minimiser cannot run off with a wrong structure.
            boxes = np.array([entry.is_box for entry in self.model.path], dtype=bool)
            usual &= ~roles.switching | (boxes & self.model.equations.phases[phase].direct)
            usual[list(roles.implicit)] = False
        wanted = np.tile(usual, (len(nodes), 1))
        if layout.scheme.has_end and nodes[-1] == len(layout.nodes) - 1:
            wanted[-1] &= ~self.instance.settled[1]
        if layout.scheme.has_start and nodes[0] == 0:
            wanted[0] &= ~self.instance.settled[0]
        wanted[self._lifted(layout.nodes[nodes])] = False
        for constraint, controls in self._among_held_controls():
            # It is the same row at every node of a step, and a repeated equality leaves the solver no freedom.
            wanted[1:, constraint] &= np.diff(layout.inputs[nodes][:, controls], axis=0).any(axis=1)
        self.at_nodes.append(self._impose(phase, layout.nodes[nodes], wanted, nodes))

    def _lifted(self, stations: Stations) -> Array:
        """By station and constraint: a wall is lifted where it is crossed, and everywhere if no sides are fixed."""
        lifted = np.zeros((len(stations), len(self.model.path)), dtype=bool)
        lifted[:, self.model.walls] = not self.grid.sides.size
        for edge, walls in self.crossed.items():
            for after, wall in enumerate(walls):
                beside = stations.interval == self.grid.first_interval[edge] - 1 + after
                lifted[beside & (stations.tau == 1 - after), wall] = True
        return lifted

    def _among_held_controls(self) -> Iterator[tuple[int, list[int]]]:
        """The equalities in which nothing else varies, each with its controls."""
        model = self.model
        for index, entry in enumerate(model.path if model.holds else ()):
            if entry.equality and not entry.is_box and not entry.residual.depends & (TIME | STATE):
                used = [model.input_index[node] for node in postorder([entry.residual]) if node in model.input_index]
                if all(control in model.holds for control in used):
                    yield index, used

    def _add_at_edges(self, phase: int) -> None:
        """An inequality that no control meets directly can bind at a mark or a crossing, and have a mass there."""
        grid, scheme, roles = self.grid, self.layout.scheme, self.roles[phase]
        candidates = roles.switching & ~self.model.equations.phases[phase].direct
        if not candidates.any():
            return
        steady = np.array([not entry.residual.depends & (TIME | INPUT) for entry in self.model.path])
        places, wanted, passed = [], [], grid.junctions & ~changes_sides(grid)
        for index, domain in enumerate(grid.domains):
            for edge, after, has_node in ((index, True, scheme.has_start), (index + 1, False, scheme.has_end)):
                if domain.phase != phase or passed[edge] or (has_node and domain.regime is None):
                    continue
                own = candidates.copy()
                own[list(self._arcs[index])] = False
                other = edge - 1 if after else edge
                if not 0 <= other < len(grid.domains):
                    own &= ~self.instance.settled[int(not after)]
                elif self._joins(index, other):
                    # Both sides of the edge see the same value, which is imposed once.
                    shared = steady & self.roles[grid.domains[other].phase].switching
                    for number, (one, two) in enumerate(zip(domain.sides, grid.domains[other].sides, strict=True)):
                        shared[self.model.jumping[number]] &= one == two
                    own &= ~(shared & (after | np.isin(np.arange(len(own)), list(self._arcs[other]))))
                places.append((edge, after))
                wanted.append(own)
        if places:
            edges, afters = map(np.array, zip(*places, strict=True))
            stations = self.layout.beside(edges, afters)
            chosen = np.array(wanted) & ~self._lifted(stations)
            for constraint in np.flatnonzero(chosen.any(axis=0)):
                if self.model.path[constraint].residual.depends & INPUT:
                    # Between nodes, algebraic variables are right only in the form that follows the states.
                    at = np.flatnonzero(chosen[:, constraint])
                    rows = self.add_derivatives(phase, int(constraint), stations[at], np.zeros_like(at), equality=False)
                    self.at_edges.append(Rows(rows, np.full(len(rows), constraint), edges[at]))
                    chosen[:, constraint] = False
            self.at_edges.append(self._impose(phase, stations, chosen, edges))

    def _joins(self, one: int, other: int) -> bool:
        """Whether the states run on unbroken between two neighbouring domains."""
        before, after = sorted(self.grid.domains[index].phase for index in (one, other))
        return before == after or not self.model.phases[after].jumps

    def _impose(self, phase: int, stations: Stations, wanted: Array, places: Array) -> Rows:
        """Impose constraints as they stand. `wanted` has a row for each station and a column for each constraint."""
        layout, box = self.layout, self.instance.boxes[phase]
        columns = np.hstack([layout.states[stations.point], layout.inputs[stations.nodes[:, 0]]])
        chosen = np.c_[wanted, np.zeros(len(wanted), dtype=bool)]
        lower = np.where(chosen[:, box.lower_owner], box.lower, -np.inf)
        upper = np.where(chosen[:, box.upper_owner], box.upper, np.inf)
        self.assembly.tighten(columns, lower, upper, (box.lower_owner, box.upper_owner))
        general = self.kernels.general
        station, output = np.nonzero(wanted[:, general])
        constraints = general[output]
        rows = self.assembly.rows(self.scales.path[constraints], self._equality[constraints])
        if len(rows):
            used, slot = np.unique(station, return_inverse=True)
            scatter = (rows, slot * len(general) + output, np.ones(1))
            self.assembly.block(self.kernels.path(phase), len(used), layout.gather(stations[used]), [scatter])
        return Rows(rows, constraints, places[station])

    def _enclose(self) -> None:
        """Bound the smoothed controls where an interval ends with no node; the nearest node takes the multiplier."""
        layout, fit = self.layout, self.layout.table("fit")
        for end, has_node in enumerate((layout.scheme.has_start, layout.scheme.has_end)):
            for index, entry in enumerate(() if has_node else self.model.path):
                control = self.model.input_index.get(entry.bounded, -1)
                if entry.is_box and control in self.grid.smoothed:
                    own = np.flatnonzero(
                        np.array([roles.switching[index] for roles in self.roles])[self.grid.interval_phase]
                    )
                    level = entry.side * self.instance.path_limits[index]
                    rows = self.assembly.rows(np.full(len(own), self.scales.path[index]), False, level)
                    weights = entry.side * basis(float(end), fit.shape[1])[0] @ fit[own]
                    self.assembly.linear(rows[:, None], layout.inputs[layout.interval_nodes[own], control], weights)
                    self.at_nodes.append(Rows(rows, np.full(len(rows), index), layout.interval_nodes[own, -end]))

    def _add_arcs(self) -> None:
        layout, grid = self.layout, self.grid
        on_nodes: dict[tuple[int, int, Held], list[Array]] = defaultdict(list)
        on_edges: dict[tuple[int, int, Held], list[tuple[int, int]]] = defaultdict(list)  # edge and derivative
        for index, domain in enumerate(grid.domains):
            nodes = np.flatnonzero(layout.node_domain == index) if self._arcs[index] else np.empty(0, dtype=int)
            for constraint, held in self.held[index].items():
                entry, order = self.model.path[constraint], self._order(domain.phase, held)
                if entry.is_box and order == 0:
                    control = self.model.input_index[entry.bounded]
                    self.assembly.fix(layout.inputs[nodes, control], self.instance.path_limits[constraint], constraint)
                    continue
                on_nodes[domain.phase, constraint, held].append(nodes)
                if order:
                    self.reduced.append((index, constraint, order))
                    on_edges[domain.phase, constraint, held] += [(index, k) for k in self._tangency(index, held)]
        for index, edge in enumerate(grid.edges):
            for constraint in sorted(edge.touching):
                on_edges[grid.domains[index].phase, constraint, constraint] += [(index, 0), (index, 1)]
        for (phase, constraint, held), parts in on_nodes.items():
            nodes = np.concatenate(parts)
            orders = np.full(len(nodes), self._order(phase, held))
            rows = self.add_derivatives(phase, held, layout.nodes[nodes], orders)
            self.at_nodes.append(Rows(rows, np.full(len(rows), constraint), nodes))
        for (phase, constraint, held), entries in on_edges.items():
            if entries:
                edges, orders = map(np.array, zip(*entries, strict=True))
                rows = self.add_derivatives(phase, held, layout.beside(edges, np.array(True)), orders)
                for order in np.unique(orders):
                    own = orders == order
                    self.at_edges.append(Rows(rows[own], np.full(own.sum(), constraint), edges[own], int(order), held))

    def _order(self, phase: int, constraint: Held) -> int | None:
        return self.model.equations.phases[phase].order(constraint)

    def _tangency(self, index: int, constraint: Held) -> list[int]:
        """The derivatives to hold at zero where this domain starts: none mid-arc, nor any that end values imply."""
        members = {own for own, _ in terms(constraint)}
        if index and members <= self._arcs[index - 1] and self._joins(index - 1, index):
            return []
        phase = self.grid.domains[index].phase
        needed = np.ones(self._order(phase, constraint) or 0, dtype=bool)
        later = range(index + 1, len(self._arcs))
        ends = [0] * (index == 0) + [1] * all(members <= self._arcs[d] and self._joins(d - 1, d) for d in later)
        for end in ends:
            values = self.instance.at_end(end, self.model.equations.phases[phase].derivative_values(constraint))[
                : len(needed)
            ]
            needed &= ~(np.abs(values) < 1e-12 * self._size(constraint))
        return np.flatnonzero(needed).tolist()

    def _size(self, constraint: Held) -> float:
        return max(abs(weight) * self.scales.path[own] for own, weight in terms(constraint))

    def add_derivatives(
        self, phase: int, constraint: Held, stations: Stations, orders: Array, equality: bool = True
    ) -> Array:
        kernel = self.kernels.derivatives(phase, constraint)
        rows = self.assembly.rows(self._size(constraint) / self.scales.time**orders, equality)
        scatter = (rows, np.arange(len(rows)) * kernel.outputs + orders, np.ones(1))
        self.assembly.block(kernel, len(rows), self.layout.gather(stations), [scatter])
        return rows
