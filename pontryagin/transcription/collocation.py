"""The collocation program of a model on a grid."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array
from pontryagin.solvers.program import RELAXATION, Bounds, Chain, Result
from pontryagin.transcription.assembly import OBJECTIVE, Assembly
from pontryagin.transcription.grid import Anchor, Grid
from pontryagin.transcription.guess import Guess, time_scales
from pontryagin.transcription.junctions import add_crossings, add_junctions
from pontryagin.transcription.kernels import Kernels
from pontryagin.transcription.layout import Layout, inward
from pontryagin.transcription.mesh import check_size
from pontryagin.transcription.path_constraints import PathConstraints
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.ties import Ties
from pontryagin.transcription.trajectory import Trajectory

# The scaled objective varies by about this much, which keeps a node's share of it well above the barrier.
_OBJECTIVE_SIZE = 10.0
_REACH = {"tied": 0.03, "junction": 0.005}  # as shares of the horizon


class Collocation:
    """A program with its bounds, and the record of what its rows mean."""

    def __init__(self, instance: Instance, grid: Grid, scales: Scales) -> None:
        check_size(instance.model, int(grid.degrees.sum()))
        if scales.breaks is None or len(scales.breaks) != len(grid.breaks):
            scales = replace(scales, breaks=grid.breaks)
        kernels = Kernels.of(instance.model)
        self.instance, self.kernels, self.grid, self.scales = instance, kernels, grid, scales
        self.model = instance.model
        remoteness = abs(scales.origins / np.r_[scales.states, scales.inputs])[: len(scales.states)].max()
        self.layout = Layout(self.model, grid, remoteness)
        self.assembly = self._scaled_variables()
        self.assembly.fix(self.layout.unit, 1.0)
        self._add_dynamics()
        self.path = PathConstraints(instance, kernels, self.layout, scales, self.assembly)
        self.pins = add_junctions(self.path)
        self.crossing_rows = add_crossings(self.path)
        self._add_conditions()
        self._add_anchors()
        self._add_edge_order()
        self.ties = Ties(instance, kernels, self.layout, self.assembly)
        self.program = self.assembly.program(len(instance.parameters), self._chain(), self._worth(), scales.grain(grid))
        self.bounds = self.assembly.bounds()
        self.bounds.row_lower[self.pins.rows], self.bounds.row_upper[self.pins.rows] = -np.inf, np.inf

    def rebound(self, instance: Instance) -> Collocation:
        """The same program for other parameters, if all that they change in its making is the values of limits."""
        other, assembly = copy.copy(self), copy.copy(self.assembly)
        limits = np.concatenate([instance.path_limits, instance.condition_limits, [np.nan]])
        assembly.lower = np.where(assembly.lower_owner < 0, assembly.lower, limits[assembly.lower_owner])
        assembly.upper = np.where(assembly.upper_owner < 0, assembly.upper, limits[assembly.upper_owner])
        other.instance, other.assembly, other.scales = instance, assembly, replace(self.scales, instance=instance)
        other.bounds = replace(
            self.bounds, lower=assembly.scaled(assembly.lower), upper=assembly.scaled(assembly.upper)
        )
        return other

    def open_bounds(self) -> Bounds:
        """Bounds for Newton's method, which let a wrong structure show.

        Junctions may pass each other, and a control that its own equations determine may leave its bounds.
        """
        lower, upper, row_upper = self.bounds.lower.copy(), self.bounds.upper.copy(), self.bounds.row_upper.copy()
        row_upper[self._order_rows], row_upper[self._junction_rows] = 0.0, np.inf
        determined = self._determined & (lower < upper)
        lower[determined], upper[determined] = -np.inf, np.inf
        return Bounds(lower, upper, self.bounds.row_lower, row_upper)

    @cached_property
    def _determined(self) -> Array:
        determined = np.zeros(self.layout.size, dtype=bool)
        for index, domain in enumerate(self.grid.domains):
            if domain.regime is not None:
                regular = self.model.equations.phases[domain.phase].steering.copy()
                regular[list(domain.regime.singular)] = False
                regular[[bool(entry.field) for entry in self.model.inputs]] = False  # their bounds are in no regime
                determined[self.layout.inputs[self.layout.node_domain == index][:, regular]] = True
        determined[self.pins.determined] = True
        return determined

    def anchored_bounds(self) -> Bounds:
        """Bounds for a solver that knows no pins: junctions where the control is continuous stay where they are.

        States keep the bounds that make no arc, since their equations may mean nothing beyond them.
        """
        anchored = [edge.continuous is not None for edge in self.grid.edges]
        columns, lower, upper = self.layout.edges[anchored], self.bounds.lower.copy(), self.bounds.upper.copy()
        lower[columns] = upper[columns] = (self.grid.times[anchored] - self.grid.times[0]) / self.scales.time
        met = frozenset().union(*(own.active for own in self.grid.domains), *(own.touching for own in self.grid.edges))
        meeting = {self.model.path[index].bounded for index in met}
        for index, state in enumerate(self.model.states):
            if state.symbol not in meeting and not state.field:
                own, limits = self.layout.states[:, index], np.array(self.instance.widest_box)[:, index]
                scaled = (limits[:, None] - self.assembly.offset[own]) / self.assembly.scale[own]
                lower[own], upper[own] = np.clip(scaled, lower[own], upper[own])
        return replace(self.bounds, lower=lower, upper=upper)

    def residuals(self, result: Result) -> Array:
        """By how much each scaled row is above its bounds, or if negative, below them."""
        values = self.program.evaluate(result.primal, self.instance.parameters)[1:]
        upper = self.bounds.row_upper.copy()
        upper[self._order_rows] = 0.0
        return values - np.clip(values, self.bounds.row_lower, upper)

    def excess(self, result: Result) -> Array:
        return abs(self.residuals(result))

    def is_concave(self, result: Result) -> bool:
        """Whether a control that no constraint holds sits at a maximum of the Hamiltonian, at any node."""
        program, free = self.program, np.zeros(self.program.size, dtype=bool)
        continuous = [i for i in range(len(self.model.inputs)) if i not in self.model.holds]
        continuous = continuous[: len(continuous) - len(self.model.delays)]
        free[self.layout.inputs[:, continuous]] = True
        free &= (result.primal > self.bounds.lower) & (result.primal < self.bounds.upper)
        holding = np.r_[False, result.row_multipliers != 0]
        holding[1 + np.r_[self.defect_rows.ravel(), self.integral_rows]] = False
        free[program.jacobian_pattern[1][holding[program.jacobian_pattern[0]]]] = False
        rows, columns = program.hessian_pattern
        hessian = program.hessian_at(result.primal, self.instance.parameters, np.r_[1.0, result.row_multipliers])
        curvatures = hessian[(rows == columns) & free[rows]]
        return bool((curvatures < -1e-6 * abs(curvatures).max(initial=1e-4)).any())

    def bounds_from(self, start: Array) -> Bounds:
        """Bounds that keep every free time and time scale from falling below its value in `start`."""
        model, layout, lower = self.model, self.layout, self.bounds.lower.copy()
        scaling = (
            layout.variables[time_scales(model, model.variables)],
            layout.states[0, time_scales(model, model.states)],
        )
        columns = np.concatenate([self._time_columns, *scaling])
        lower[columns] = np.minimum(start[columns], self.bounds.upper[columns])
        return replace(self.bounds, lower=lower)

    def within_reach(self, bounds: Bounds) -> Bounds:
        """The bounds, narrowed to keep free edges where the ties, laid out for their present times, are accurate."""
        reach = np.array([_REACH.get(edge.kind, np.inf) for edge in self.grid.edges]) * (self.grid.horizon or 1.0)
        columns, lower, upper = self.layout.edges, bounds.lower.copy(), bounds.upper.copy()
        ends = (self.grid.times - self.grid.times[0] + np.array([-reach, reach])) / self.scales.time
        lower[columns], upper[columns] = np.clip(ends, lower[columns], upper[columns])
        return replace(bounds, lower=lower, upper=upper)

    def bounds_near(self, start: Array, reach: float) -> Bounds:
        """Bounds that keep the controls which have none of their own close to their values in `start`."""
        controls = [entry.kind == "control" for entry in self.model.inputs]
        columns, lower, upper = self.layout.inputs[:, controls], self.bounds.lower.copy(), self.bounds.upper.copy()
        columns = columns[np.isinf(lower[columns]) & np.isinf(upper[columns])]
        lower[columns], upper[columns] = start[columns] - reach, start[columns] + reach
        return replace(self.bounds, lower=lower, upper=upper)

    @property
    def _time_columns(self) -> Array:
        return self.layout.variables[[entry.kind == "time" for entry in self.model.variables]]

    def start(self, guess: Guess | Trajectory) -> Array:
        layout, breaks = self.layout, self.grid.breaks
        state_count = len(self.model.states)

        def values(interval: Array, tau: Array) -> Array:
            lengths = np.diff(breaks)[interval]
            times, sides = breaks[interval] + tau * lengths, breaks[interval] + inward(tau) * lengths
            values = guess.values(times, sides)
            if isinstance(guess, Trajectory):
                own = slice(self.model.delayed_columns.start)
                values[:, own] = guess.where_defined(guess.at_times(times, sides)).points[:, own]
            return values

        w = np.zeros(layout.size)
        w[layout.states] = values(*layout.points)[:, :state_count]
        inputs = values(layout.nodes.interval, layout.nodes.tau)[:, state_count:]
        counts = np.bincount(layout.inputs.ravel(), minlength=len(w))
        w += np.bincount(layout.inputs.ravel(), inputs.ravel(), len(w)) / np.maximum(counts, 1)
        w[layout.edges], w[layout.unit] = self.grid.times, 1
        w[layout.variables] = guess.constants[: len(layout.variables)]
        self.ties.fill(w)
        w = self.assembly.scaled(w)
        if len(layout.integrals):
            w[layout.integrals] = np.nan_to_num(
                self.program.evaluate(w, self.instance.parameters)[1:][self.integral_rows]
            )
        return w

    def multipliers(self, trajectory: Trajectory) -> Array:
        """The rows' multipliers that an earlier result suggests."""
        layout, breaks = self.layout, self.grid.breaks
        interval, tau = layout.nodes.interval, layout.nodes.tau
        lengths = np.diff(breaks)[interval]
        times, sides = breaks[interval] + tau * lengths, breaks[interval] + inward(tau) * lengths
        adjoints = trajectory.adjoints(times, sides)
        weighted = layout.table("weights")[..., None] * adjoints[layout.interval_nodes]
        defects = np.einsum("knr,knx->krx", layout.table("rate_inverse"), weighted)
        y = np.zeros(self.program.row_count)
        y[self.defect_rows] = defects[np.arange(defects.shape[1]) < layout.steps[:, None]]
        y[self.condition_rows] = trajectory.condition_multipliers[self.row_conditions]
        y[self.integral_rows] = trajectory.integral_multipliers
        if self.model.delays:
            slopes = trajectory.at_times(times, sides).evaluate(lambda phase: phase.delayed_derivatives)[0]
            y[self.ties.rows] = -(lengths * layout.node_weight)[:, None] * np.nan_to_num(slopes)
        return y * self.assembly.row_scale / self.assembly.objective_scale

    def _chain(self) -> Chain:
        """Each interval's defects and ties give its states and delayed inputs."""
        layout, intervals = self.layout, np.arange(len(self.grid.degrees))
        sizes = np.array([layout.steps * len(self.model.states), self.grid.degrees * len(self.model.delays)])
        order = np.argsort(np.repeat(np.tile(intervals, 2), sizes.ravel()), kind="stable")
        variables = np.r_[
            layout.states[layout.interval_points[:, 1:][np.arange(layout.steps.max()) < layout.steps[:, None]]].ravel(),
            self.ties.columns.ravel(),
        ]
        rows = np.r_[self.defect_rows.ravel(), self.ties.rows.ravel()]
        return Chain(
            variables[order],
            rows[order],
            np.r_[0, np.cumsum(sizes.sum(axis=0))],
            len(self.model.states) + len(self.model.delays),
        )

    def _scaled_variables(self) -> Assembly:
        layout, scales = self.layout, self.scales
        scale, offset = np.ones(layout.size), np.zeros(layout.size)
        scale[layout.states] = scales.states_at(self._times(*layout.points))
        scale[layout.inputs], scale[layout.edges] = scales.inputs, scales.time
        origins = scales.origins + np.zeros(len(scales.states) + len(scales.inputs))
        offset[layout.states], offset[layout.inputs] = np.split(origins, [len(scales.states)])
        scale[layout.variables] = scales.constants[: len(layout.variables)]
        scale[layout.integrals] = scales.constants[len(scales.constants) - len(layout.integrals) :]
        offset[layout.edges] = offset[self._time_columns] = self.grid.times[0]
        return Assembly(scale, offset, scales.objective / _OBJECTIVE_SIZE)

    def _times(self, intervals: Array, taus: Array | float) -> Array:
        """At which the sizes are read. They stay the same if the program is built again after its edges have moved."""
        breaks = np.asarray(self.scales.breaks)
        return breaks[intervals] + taus * np.diff(breaks)[intervals]

    def _worth(self) -> Array | None:
        """Of the variables that belong to one time, and zero for the others; None if it is 1 throughout."""
        layout, scales, grid = self.layout, self.scales, self.grid
        if scales.profile is None or scales.profile.worth.min() == 1:
            return None
        worth, at_nodes = np.zeros(layout.size), self._times(layout.nodes.interval, layout.nodes.tau)
        worth[layout.states] = np.maximum(scales.worth_at(self._times(*layout.points)).states, scales.profile.lasting)
        np.maximum.at(worth, layout.inputs, scales.worth_at(at_nodes).inputs)
        # A junction stretches the mesh under every part of the problem that is still being decided.
        worth[layout.edges] = scales.worth_at(grid.times).inputs.max(axis=1, initial=0) * grid.junctions
        return worth

    def _add_dynamics(self) -> None:
        """The defects, and the quadrature of the running cost and of the integrals."""
        layout, assembly = self.layout, self.assembly
        state_count, first_row = len(self.model.states), np.cumsum(layout.steps) - layout.steps
        self.defect_rows = assembly.rows(
            np.repeat(self.scales.states_at(self._times(np.arange(len(layout.steps)), 0.5)), layout.steps, 0)
        )
        self.integral_rows = assembly.rows(assembly.scale[layout.integrals])
        assembly.linear(self.integral_rows, layout.integrals, -1.0)
        state_rows, rate_rows = layout.table("state_rows"), layout.table("rate_rows")
        interval, row, point = np.nonzero(state_rows)
        columns = layout.states[layout.first_point[interval] + point]
        assembly.linear(self.defect_rows[first_row[interval] + row], columns, -state_rows[interval, row, point, None])
        for phase in range(len(self.model.phases)):
            kernel, nodes = self.kernels.dynamics(phase), np.flatnonzero(layout.node_phase == phase)
            interval, row, node = np.nonzero(rate_rows * (self.grid.interval_phase == phase)[:, None, None])
            rates = (layout.first_node[interval] + node - nodes[0])[:, None] * kernel.outputs + np.arange(state_count)
            sums = np.arange(len(nodes))[:, None] * kernel.outputs + np.arange(state_count, kernel.outputs)
            scatter = [
                (self.defect_rows[first_row[interval] + row], rates, rate_rows[interval, row, node, None]),
                (np.r_[OBJECTIVE, self.integral_rows], sums, layout.node_weight[nodes, None]),
            ]
            assembly.block(kernel, len(nodes), layout.gather(layout.nodes[nodes]), scatter)

    def _add_conditions(self) -> None:
        """The terms in the constants. Initial values and bounds on variables become the program's bounds."""
        model, layout, assembly = self.model, self.layout, self.assembly
        box, first_owner = self.instance.variable_box, len(model.path)
        owners = (box.lower_owner + first_owner, box.upper_owner + first_owner)
        assembly.tighten(layout.variables, box.lower, box.upper, owners)
        columns, values, owner = layout.states[0], self.instance.initial_values, self.instance.end_boxes[0].upper_owner
        # A constraint that an initial value breaks keeps its bound here, so that value stays a row, and the two clash.
        fixed = (assembly.lower[columns] <= values) & (values <= assembly.upper[columns])
        fixed &= np.array([entry.equality for entry in model.conditions] + [False])[owner]
        assembly.fix(columns[fixed], values[fixed], first_owner + owner[fixed])
        as_bounds = set(owner[fixed])
        variables = {variable.symbol for variable in model.variables}
        as_bounds.update(i for i, entry in enumerate(model.conditions) if entry.is_box and entry.bounded in variables)
        self.row_conditions = np.array([i for i in range(len(model.conditions)) if i not in as_bounds], dtype=int)
        equality = [model.conditions[i].equality for i in self.row_conditions]
        self.condition_rows = assembly.rows(self.scales.conditions[self.row_conditions], np.array(equality, dtype=bool))

        tied = [index for index, edge in enumerate(self.grid.edges) if edge.kind == "tied" and edge.marks]
        tie_rows = assembly.rows(np.full(len(tied), self.scales.time))
        assembly.linear(tie_rows, layout.edges[tied], -1.0)
        marks = np.searchsorted(self.kernels.tied, [self.grid.edges[index].marks[0] for index in tied]).astype(int)
        outputs = np.r_[0, 1 + self.row_conditions, 1 + len(model.conditions) + marks]
        scatter = (np.r_[OBJECTIVE, self.condition_rows, tie_rows], outputs, np.ones(1))
        assembly.block(self.kernels.static, 1, [layout.constants], [scatter])

    def _add_anchors(self) -> None:
        for edge, interval in zip(self.grid.edges, self.grid.first_interval, strict=True):
            if isinstance(edge, Anchor):
                column = self.layout.states[self.layout.first_point[interval], [edge.state]]
                self.assembly.linear(self.assembly.rows(self.assembly.scale[column], level=edge.level), column, 1.0)

    def _add_edge_order(self) -> None:
        """No domain has a negative length, and echoes keep their distance."""
        layout, assembly, times = self.layout, self.assembly, self.grid.times
        kinds = np.array([edge.kind for edge in self.grid.edges])
        known = kinds == "known"
        assembly.tighten(layout.edges[kinds == "tied"], times[0], np.inf, (-1, -1))
        assembly.fix(layout.edges[known], times[known])
        echoes = np.flatnonzero(kinds == "echo")
        shifts = np.array([self.grid.edges[index].shift for index in echoes])
        rows = assembly.rows(np.full(len(echoes), self.scales.time), level=shifts)
        assembly.linear(rows[:, None], layout.edges[np.c_[echoes, self.grid.origins[echoes]]], np.array([1.0, -1.0]))
        domains = np.flatnonzero(~(known[:-1] & known[1:]))
        domains = domains[(domains > 0) | (kinds[1] != "tied")]
        # A solver relaxes its bounds, and over a negative length a huge control would earn what it should cost.
        rows = self._order_rows = assembly.rows(
            np.full(len(domains), self.scales.time), False, -RELAXATION * self.scales.time
        )
        assembly.linear(rows[:, None], layout.edges[domains[:, None] + np.arange(2)], np.array([1.0, -1.0]))
        self._junction_rows = rows[self.grid.movable[domains]]
