"""The way back from a program's primal and dual values to states, adjoints and multipliers."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from operator import methodcaller

import numpy as np

from pontryagin.models.standard_form.equations import Held, terms
from pontryagin.numeric import Array
from pontryagin.solvers.program import Result
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.layout import inward
from pontryagin.transcription.masses import Key, with_masses
from pontryagin.transcription.polynomials import Piecewise, antiderivative, basis, derivative
from pontryagin.transcription.sides import changes_sides
from pontryagin.transcription.trajectory import Mass, Snapshot, Source, Trajectory
from pontryagin.transcription.turns import TURN

SHORTEST = 1e-9  # a domain shorter than this share of the horizon has no length
_PARALLEL = 1 - 1e-12  # the squared cosine between two normals that differ only by rounding


def edge_times(collocation: Collocation, result: Result) -> Array:
    assembly, edges = collocation.assembly, collocation.layout.edges
    known = [edge.kind == "known" for edge in collocation.grid.edges]
    return np.where(
        known, collocation.grid.times, assembly.offset[edges] + assembly.scale[edges] * result.primal[edges]
    )


def recover(collocation: Collocation, result: Result) -> Trajectory:
    with np.errstate(all="ignore"):
        return _Recovery(collocation, result).trajectory()


def recover_nodes(collocation: Collocation, result: Result) -> Snapshot:
    """The nodes exactly as the solver saw them, with no weights."""
    return _Recovery(collocation, result).nodes


def _in_order(times: Array, limits: Array) -> Array:
    """Rising, with none later than any limit from its own on."""
    return np.minimum(np.maximum.accumulate(times), np.minimum.accumulate(limits[::-1])[::-1])


class _Recovery:
    def __init__(self, collocation: Collocation, result: Result) -> None:
        self.collocation, self.result = collocation, result
        self.layout, self.instance, self.model = collocation.layout, collocation.instance, collocation.model
        assembly, layout = collocation.assembly, self.layout
        self.w = assembly.offset + assembly.scale * result.primal
        for limits, scaled in ((assembly.lower, collocation.bounds.lower), (assembly.upper, collocation.bounds.upper)):
            self.w = np.where(result.primal == scaled, limits, self.w)
        self.y = result.row_multipliers * assembly.objective_scale / assembly.row_scale
        self.z = result.bound_multipliers * assembly.objective_scale / assembly.scale
        times = edge_times(collocation, result)
        known = np.where([edge.kind == "known" for edge in collocation.grid.edges], times, np.inf)
        # Junctions that have run past a change of sides must not take a zone with them.
        imposed = np.isfinite(known) | changes_sides(collocation.grid)
        known[imposed] = times[imposed] = _in_order(times[imposed], known[imposed])
        times = _in_order(times, known)
        for index in np.flatnonzero(np.diff(times) < SHORTEST * (times[-1] - times[0])):
            moved = index + np.isinf(known[index + 1])
            times[moved] = times[2 * index + 1 - moved] if np.isinf(known[moved]) else times[moved]
        self.grid = collocation.grid.with_times(times)
        self.lengths = np.diff(self.grid.breaks)
        self.node_length = self.lengths[layout.nodes.interval] * layout.node_weight
        rows, columns, entries = layout.constants
        self.constants = np.bincount(rows, entries * self.w[columns], len(self.model.constants))
        starts, lengths = self.grid.breaks[layout.nodes.interval], self.lengths[layout.nodes.interval]
        states, (towards, share) = self.w[layout.states[layout.nodes.point]], layout.leaning(layout.nodes)
        inputs, delayed = self.w[layout.inputs], self.model.delayed_inputs
        inputs[:, delayed] += share * (inputs[layout.inner_nodes(layout.nodes)] - inputs)[:, delayed]
        self.points = self.model.equations.points(
            states + share * (self.w[layout.states[towards]] - states),
            inputs,
            self.constants,
            starts + layout.nodes.tau * lengths,
            starts + inward(layout.nodes.tau) * lengths,
        )
        for angle in self.model.angles:
            # The solver may put an unbounded angle on another turn at any node, and all of it millions of turns away.
            place = len(self.model.states) + angle
            if np.isinf([limits[place] for limits in self.instance.widest_box]).all():
                turned = np.unwrap(self.points[:, place])
                turns = np.round(np.median(turned) / TURN)
                self.points[:, place] = turned - TURN * turns * (abs(turns) > 1)
        sides = self.grid.sides[layout.nodes.interval]
        self.nodes = Snapshot(self.instance, layout.node_phase, self.points, self.points[:, :0], sides)
        self.masses: dict[Key, float] = defaultdict(float)
        self.conditions = np.zeros(len(self.model.conditions))

    def trajectory(self) -> Trajectory:
        collocation = self.collocation
        self.conditions[collocation.row_conditions] = self.y[collocation.condition_rows]
        integrals = self.y[collocation.integral_rows]
        adjoints, densities = self._node_adjoints(), self._node_densities()
        for domain, constraint, order in collocation.path.reduced:
            self._adjoin_directly(domain, constraint, order, adjoints, densities)
        self._share_among_hinges(densities)
        advanced = (
            collocation.ties.pulls(self.y, self.grid)
            / np.where(self.node_length > 0, self.node_length, np.inf)[:, None]
        )
        weights = np.hstack([adjoints, np.tile(integrals, (len(adjoints), 1)), advanced, 0 * advanced, densities])
        nodes = replace(self.nodes, weights=weights)
        if collocation.path.reduced:
            densities += nodes.evaluate(lambda phase: phase.slaved_correction)[0]
            nodes.weights[:, -densities.shape[1] :] = densities
        objective = collocation.program.evaluate(self.result.primal, self.instance.parameters)[0]
        trajectory = Trajectory(
            instance=self.instance,
            grid=self.grid,
            objective=float(objective * collocation.assembly.objective_scale),
            states=self._states(nodes),
            inputs=self._inputs(),
            constants=self.constants,
            adjoints=self._adjoints(nodes, adjoints),
            densities=Piecewise(self.grid.breaks, self._fit(densities)),
            condition_multipliers=self.conditions,
            integral_multipliers=integrals,
            source=Source(self.grid, collocation.scales, self.result, self.constants),
        )
        masses = {key: size for key, size in self.masses.items() if not self._is_free(trajectory, key)}
        return self._balanced(with_masses(trajectory, masses))

    def _balanced(self, trajectory: Trajectory) -> Trajectory:
        """The masses on a kink's limits cancel, so one of them pulls. It stays at an end as long as the others do."""
        masses, held = {(mass.constraint, mass.time): mass for mass in trajectory.masses}, self.collocation.path.held
        for time, sums in ((self.grid.times[0], held[0]), (self.grid.times[-1], held[-1])):
            for own in map(terms, sums.values()):
                sizes = [masses[other, time].size / weight for other, weight in own if (other, time) in masses]
                for other, weight in own if sizes else ():
                    masses.setdefault((other, time), Mass(other, float(time), weight * sizes[0]))
        return replace(trajectory, masses=tuple(masses.values()))

    def _is_free(self, trajectory: Trajectory, key: Key) -> bool:
        """At a crossing the adjoints may jump either way along the surface's normal, and that is no mass."""
        for edge, (wall, _) in self.collocation.path.crossed.items():
            if key[::2] == (0, self.grid.times[edge]):
                point, sizes = (
                    trajectory.at(self.grid.first_interval[[edge]] - 1, np.ones(1)),
                    self.collocation.scales.states,
                )
                one, other = (
                    point.evaluate(methodcaller("derivative_gradients", own))[0][0, : len(sizes)] * sizes
                    for own in (wall, key[1])
                )
                return bool((one @ other) ** 2 > _PARALLEL * (one @ one) * (other @ other))
        return False

    def _fit(self, nodal: Array) -> Array:
        return self.layout.table("fit") @ nodal[self.layout.interval_nodes]

    def _states(self, nodes: Snapshot) -> Piecewise:
        layout = self.layout
        values = self.w[layout.states[layout.interval_points]]
        coefficients = layout.table("from_states") @ (values - values[:, :1])  # so that an offset costs no digits
        coefficients[:, 0] += values[:, 0]
        if layout.scheme.has_start:
            rates = nodes.evaluate(lambda phase: phase.values)[0][layout.interval_nodes]
            coefficients += self.lengths[:, None, None] * (layout.table("from_rates") @ rates)
        return Piecewise(self.grid.breaks, coefficients)

    def _inputs(self) -> Piecewise:
        # Fitting the differences from the first node keeps a constant control exactly constant.
        values = self.points[:, len(self.model.states) :][:, : len(self.model.inputs)][self.layout.interval_nodes]
        coefficients = self.layout.table("fit") @ (values - values[:, :1])
        coefficients[:, 0] += values[:, 0]
        return Piecewise(self.grid.breaks, coefficients)

    def _node_adjoints(self) -> Array:
        """The weight that the Lagrangian puts on a node's rate is that node's adjoint times its quadrature weight."""
        layout, rate_rows = self.layout, self.layout.table("rate_rows")
        defects = np.zeros((*rate_rows.shape[:2], len(self.model.states)))
        defects[np.arange(rate_rows.shape[1]) < layout.steps[:, None]] = self.y[self.collocation.defect_rows]
        weighted = rate_rows.transpose(0, 2, 1) @ defects
        return weighted[np.arange(weighted.shape[1]) < self.grid.degrees[:, None]] / layout.node_weight[:, None]

    def _adjoints(self, nodes: Snapshot, nodal: Array) -> Piecewise:
        """Integrate -H_x over each interval; the nodal adjoints give the mean, as the adjoint scheme implies."""
        gradient = nodes.evaluate(lambda phase: phase.gradient)[1][:, : nodal.shape[1]]
        rates = self._fit(-gradient) * self.lengths[:, None, None]
        coefficients = antiderivative(rates.shape[1]) @ rates
        layout = self.layout
        weights, taus = layout.table("weights"), layout.table("nodes")
        values = (
            nodal[layout.interval_nodes]
            + ((1 - taus) * self.lengths[:, None])[..., None] * gradient[layout.interval_nodes]
        )
        coefficients[:, 0] += np.einsum("kn,knx->kx", weights, values)
        return Piecewise(self.grid.breaks, coefficients)

    def _node_densities(self) -> Array:
        """Share out the multipliers of rows and bounds: to nodes as densities, elsewhere as masses."""
        layout, assembly, path = self.layout, self.collocation.assembly, self.collocation.path
        count = len(self.model.path)
        shares = np.zeros((len(layout.nodes), count))
        for rows in path.at_nodes:
            np.add.at(shares, (rows.places, rows.constraints), self.y[rows.rows])
        for rows in path.at_edges:
            for row, constraint, edge in zip(rows.rows, rows.constraints, rows.places, strict=True):
                held = int(constraint) if rows.held is None else rows.held
                self._add_mass(held, self.grid.first_interval[edge], self.y[row], rows.derivative)
        owner = np.where(self.z > 0, assembly.upper_owner, assembly.lower_owner)
        sides = np.array([entry.side for entry in self.model.path + self.model.conditions] + [0])
        multipliers = sides[owner] * self.z
        np.add.at(self.conditions, owner[owner >= count] - count, multipliers[owner >= count])
        owned = (owner >= 0) & (owner < count)

        # A held control's multiplier is spread over its step.
        node, which = np.nonzero(owned[layout.inputs])
        columns = layout.inputs[node, which]
        spans = np.bincount(columns, self.node_length[node], layout.size)[columns]
        shares[node, owner[columns]] += multipliers[columns] * self.node_length[node] / np.where(spans > 0, spans, 1.0)

        node_of = np.full(len(layout.states), -1)
        node_of[layout.nodes.point] = np.arange(len(layout.nodes))
        point, which = np.nonzero(owned[layout.states])
        columns = layout.states[point, which]
        spread = node_of[point] >= 0
        if self.grid.is_structured:
            lasting = np.array([entry.equality for entry in self.model.path], dtype=bool) | self.instance.moving
            spread &= lasting[owner[columns]]
        shares[node_of[point[spread]], owner[columns[spread]]] += multipliers[columns[spread]]
        interval, tau = layout.points
        for place, column in zip(point[~spread], columns[~spread], strict=True):
            self._add_mass(owner[column], interval[place] + round(tau[place]), multipliers[column])
        return shares / np.where(self.node_length > 0, self.node_length, np.inf)[:, None]

    def _add_mass(self, held: Held, place: int, size: float, derivative: int = 0) -> None:
        for constraint, weight in terms(held):
            self.masses[derivative, int(constraint), float(self.grid.breaks[place])] += weight * float(size)

    def _adjoin_directly(self, domain: int, constraint: int, order: int, adjoints: Array, densities: Array) -> None:
        """Turn the multiplier of a constraint's highest derivative into that of the constraint itself.

        Integrating by parts `order` times moves terms into the adjoint and leaves masses at the domain's ends
        (Hartl, Sethi and Vickson 1995).
        """
        layout, held = self.layout, self.collocation.path.held[domain][constraint]
        nodes = np.flatnonzero(layout.node_domain == domain)
        first, last = self.grid.first_interval[domain : domain + 2]
        gradients = self.nodes[nodes].evaluate(methodcaller("derivative_gradients", held))
        multiplier = self._fit(densities[:, [constraint]])[first:last, :, 0]
        lengths = np.where(self.lengths > 0, self.lengths, np.inf)[first:last, None]
        values = basis(layout.nodes.tau[nodes], multiplier.shape[1])

        def at_nodes(coefficients: Array) -> Array:
            return (values * coefficients[layout.nodes.interval[nodes] - first]).sum(axis=1)

        for lower in reversed(range(order)):
            adjoints[nodes] += at_nodes(multiplier)[:, None] * gradients[lower][:, : adjoints.shape[1]]
            self._add_mass(held, first, -basis(0.0, multiplier.shape[1])[0] @ multiplier[0], lower)
            self._add_mass(held, last, multiplier[-1].sum(), lower)
            multiplier = -multiplier @ derivative(multiplier.shape[1]).T / lengths
        densities[nodes, constraint] = at_nodes(multiplier)
        for other, weight in terms(held)[1:]:
            densities[nodes, other] += weight * densities[nodes, constraint]

    def _share_among_hinges(self, densities: Array) -> None:
        """Of hinges that rest on one kink, only the sum of the slopes is fixed. Each takes the same part of its own."""
        for index in {domain for domain, *_ in self.collocation.path.reduced}:
            domain, nodes = self.grid.domains[index], np.flatnonzero(self.layout.node_domain == index)[:, None]
            for hinges in self.instance.kinks[domain.phase].shared:
                above, below, slopes = map(np.array, zip(*hinges, strict=True))
                if domain.active.issuperset([*above, *below]):
                    totals = densities[nodes, above] + densities[nodes, below]
                    whole = totals @ slopes
                    part = (densities[nodes, above] @ slopes / np.where(whole != 0, whole, np.inf))[:, None]
                    densities[nodes, above], densities[nodes, below] = part * totals, (1 - part) * totals
