"""The way back from a program's primal and dual values to states, adjoints and multipliers."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from pontryagin.numeric import Array, call_rows
from pontryagin.solvers.program import Result
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.layout import inward
from pontryagin.transcription.masses import Key, with_masses
from pontryagin.transcription.polynomials import Piecewise, antiderivative, basis, derivative
from pontryagin.transcription.trajectory import Snapshot, Source, Trajectory
from pontryagin.transcription.turns import TURN

SHORTEST = 1e-9  # a domain shorter than this share of the horizon has no length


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
    points = _Recovery(collocation, result).points
    return Snapshot(collocation.instance, collocation.layout.node_phase, points, points[:, :0])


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
        times = np.minimum(np.maximum.accumulate(times), np.minimum.accumulate(known[::-1])[::-1])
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
        self.masses: dict[Key, float] = defaultdict(float)
        self.conditions = np.zeros(len(self.model.conditions))

    def trajectory(self) -> Trajectory:
        collocation, layout = self.collocation, self.layout
        self.conditions[collocation.row_conditions] = self.y[collocation.condition_rows]
        integrals = self.y[collocation.integral_rows]
        adjoints, densities = self._node_adjoints(), self._node_densities()
        for domain, constraint, order in collocation.path.reduced:
            self._adjoin_directly(domain, constraint, order, adjoints, densities)
        advanced = (
            collocation.ties.pulls(self.y, self.grid)
            / np.where(self.node_length > 0, self.node_length, np.inf)[:, None]
        )
        weights = np.hstack([adjoints, np.tile(integrals, (len(adjoints), 1)), advanced, 0 * advanced, densities])
        nodes = Snapshot(self.instance, layout.node_phase, self.points, weights)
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
        return with_masses(trajectory, self.masses)

    def _fit(self, nodal: Array) -> Array:
        return self.layout.table("fit") @ nodal[self.layout.interval_nodes]

    def _states(self, nodes: Snapshot) -> Piecewise:
        layout = self.layout
        coefficients = layout.table("from_states") @ self.w[layout.states[layout.interval_points]]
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
                self._add_mass(constraint, self.grid.first_interval[edge], self.y[row], rows.derivative)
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

    def _add_mass(self, constraint: int, place: int, size: float, derivative: int = 0) -> None:
        self.masses[derivative, int(constraint), float(self.grid.breaks[place])] += float(size)

    def _adjoin_directly(self, domain: int, constraint: int, order: int, adjoints: Array, densities: Array) -> None:
        """Turn the multiplier of a constraint's highest derivative into that of the constraint itself.

        Integrating by parts `order` times moves terms into the adjoint and leaves masses at the domain's ends
        (Hartl, Sethi and Vickson 1995).
        """
        layout = self.layout
        nodes = np.flatnonzero(layout.node_domain == domain)
        first, last = self.grid.first_interval[domain : domain + 2]
        phase = self.model.equations.phases[self.grid.domains[domain].phase]
        gradients = call_rows(
            phase.derivative_gradients(constraint), len(nodes), self.points[nodes], self.instance.parameters
        )
        multiplier = self._fit(densities[:, [constraint]])[first:last, :, 0]
        lengths = np.where(self.lengths > 0, self.lengths, np.inf)[first:last, None]
        values = basis(layout.nodes.tau[nodes], multiplier.shape[1])

        def at_nodes(coefficients: Array) -> Array:
            return (values * coefficients[layout.nodes.interval[nodes] - first]).sum(axis=1)

        for lower in reversed(range(order)):
            adjoints[nodes] += at_nodes(multiplier)[:, None] * gradients[lower][:, : adjoints.shape[1]]
            self._add_mass(constraint, first, -basis(0.0, multiplier.shape[1])[0] @ multiplier[0], lower)
            self._add_mass(constraint, last, multiplier[-1].sum(), lower)
            multiplier = -multiplier @ derivative(multiplier.shape[1]).T / lengths
        densities[nodes, constraint] = at_nodes(multiplier)
