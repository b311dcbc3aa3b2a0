"""Whether a stationary result is a saddle, and the way down from it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from operator import methodcaller
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.curvature import downhill
from pontryagin.solvers.program import Result
from pontryagin.transcription.assembly import flatten
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.junctions import missing_degrees
from pontryagin.transcription.recovery import recover
from pontryagin.transcription.trajectory import Trajectory

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A curvature, or a bound's multiplier, counts as none if it gains less than this share of the objective's scale when
# the quantities move by their own sizes.
_NEGLIGIBLE = 1e-6
_SHALLOW = 1e-4
_MET = 1e-8  # the scaled slack of a limit that is met


class Descent(NamedTuple):
    after: Callable[[float], Trajectory]  # the motion after a step of this share of its quantities' sizes
    gain: float  # of a whole step, as a share of the objective's scale

    @property
    def is_shallow(self) -> bool:
        return self.gain < _SHALLOW


def descent(collocation: Collocation, result: Result, trajectory: Trajectory) -> Descent | None:
    """None if the second-order condition holds on the constraints that bind."""
    from scipy.sparse import vstack

    program, bounds, parameters = collocation.program, collocation.bounds, collocation.instance.parameters
    negligible = _NEGLIGIBLE * collocation.scales.objective / collocation.assembly.objective_scale
    slight = negligible * _shares(collocation) * program.worth[0]
    # A limit that is met with no force is kept too, since a direction through it would prove nothing. So is one that
    # a solver's barrier still feels.
    slacks = bounds.row_upper - program.evaluate(result.primal, parameters)[1:]
    gaps = np.minimum(result.primal - bounds.lower, bounds.upper - result.primal)
    rows = (slacks < _MET) | (
        abs(result.row_multipliers) / program.worth[1] > slacks * np.median(slight / program.worth[0])
    )
    at_bound = (gaps < _MET) | (abs(result.bound_multipliers) > gaps * slight)
    sides = _loose_bounds(collocation, result, slight)
    held = at_bound & (sides == 0)
    # The cost is flat to second order in a pinned junction's time, so only the mesh's error would show there.
    held[collocation.pins.variables] = True
    held[_grazing(collocation, trajectory)] = True
    ties = vstack([_smoothness(collocation), *_handovers(collocation, trajectory)], format="csr")
    holding = replace(bounds, lower=np.where(held, 0.0, -np.inf), upper=np.where(held, 0.0, np.inf))
    direction = downhill(program, holding, parameters, result, sides, rows, 2 * slight, ties)
    if direction is None:
        return None
    # A direction that lives on a few nodes is small in the mean square, and may gain next to nothing.
    first, second = program.hessian_pattern
    hessian = program.hessian_at(result.primal, parameters, np.r_[1.0, result.row_multipliers])
    gain = -np.nansum(hessian * direction[first] * direction[second]) / 2 / (direction**2 * program.worth[0]).max()

    def after(step: float) -> Trajectory:
        return recover(collocation, replace(result, primal=result.primal + step * direction))

    return Descent(after, _NEGLIGIBLE * gain / negligible) if gain > negligible else None


def _grazing(collocation: Collocation, trajectory: Trajectory) -> list[int]:
    """The states that give a limit its slope at an end of the horizon, where the motion is tangent to that limit.

    End values can keep it there with no multiplier, and then the slope may change in one direction only.
    """
    scales, columns = collocation.scales, []
    for end in (0, 1):
        point = trajectory.at(np.array([end * (len(trajectory.grid.degrees) - 1)]), np.array([float(end)]))
        phase, roles = collocation.model.equations.phases[-end], collocation.instance.roles[-end]
        is_met = abs(point.evaluate(lambda own: own.values)[3][0]) < _MET * scales.path
        for index in np.flatnonzero(is_met & roles.switching & ~phase.direct).tolist():
            slope = point.evaluate(methodcaller("derivative_values", index))[0][0, 1]
            if phase.order(index) != 1 and abs(slope) * scales.time < np.sqrt(_MET) * scales.path[index]:
                gradient = point.evaluate(methodcaller("derivative_gradients", index))[1][0, : len(scales.states)]
                columns += collocation.layout.states[-end][gradient != 0].tolist()
    return columns


def _smoothness(collocation: Collocation) -> csr_array:
    """The higher terms of singular controls. The cost hardly curves in them, so the quadrature's error would decide."""
    from scipy.sparse import csr_array

    layout, grid = collocation.layout, collocation.grid
    is_singular = missing_degrees(grid, layout.inputs.shape[1])[..., None] * (collocation.model.layout is None) > 0
    terms = np.arange(grid.degrees.max())
    intervals, controls, terms = np.nonzero(is_singular & (terms > 1) & (terms < grid.degrees[:, None, None] - 1))
    columns = layout.inputs[layout.interval_nodes[intervals], controls[:, None]]
    rows, columns, entries = flatten([(np.arange(len(terms))[:, None], columns, layout.table("fit")[intervals, terms])])
    return csr_array((entries, (rows, columns)), shape=(len(terms), layout.size))


def _handovers(collocation: Collocation, trajectory: Trajectory) -> Iterator[csr_array]:
    """The gradients of the limits that take over from another where the two cross, as the sides of a maximum do.

    Such a junction must stay at the crossing. Anywhere else it would break one of them, and so seem to gain.
    """
    from scipy.sparse import csr_array

    grid, layout = trajectory.grid, collocation.layout
    edges = np.flatnonzero([e.kind == "junction" and e.continuous is None and e.crossing is None for e in grid.edges])
    points = trajectory.at(grid.first_interval[edges], np.zeros(len(edges)))
    residuals = points.evaluate(lambda own: own.values)[3] / collocation.scales.path if len(edges) else ()
    for index, (edge, own) in enumerate(zip(edges, residuals, strict=True)):
        before, after = grid.domains[edge - 1 : edge + 1]
        phase = collocation.model.equations.phases[after.phase]
        for constraint in before.active - after.active if after.active - before.active else ():
            if phase.direct[constraint] and abs(own[constraint]) < np.sqrt(_MET):
                slopes = points[np.array([index])].evaluate(methodcaller("derivative_gradients", constraint))[0][0]
                places, columns, entries = flatten(layout.gather(layout.beside(np.array([edge]), np.array(True))))
                entries = np.r_[slopes, 0.0][places] * entries * collocation.assembly.scale[columns]
                yield csr_array((entries, (0 * columns, columns)), shape=(1, layout.size))


def _shares(collocation: Collocation) -> Array:
    """Each variable's weight in the mean square of a motion: the share of the horizon that it stands for."""
    layout, grid = collocation.layout, collocation.grid
    spans = (grid.lengths[layout.nodes.interval] * layout.node_weight / (grid.horizon or 1.0))[:, None]
    columns = np.hstack([layout.states[layout.nodes.point], layout.inputs])
    parts = [entry.share for entry in collocation.model.states + collocation.model.inputs]
    shares = np.bincount(columns.ravel(), (spans * parts).ravel(), layout.size)
    return np.where(np.isin(np.arange(layout.size), columns), np.maximum(shares, _MET**2), 1.0)


def _loose_bounds(collocation: Collocation, result: Result, slight: Array) -> Array:
    """1 where a control is on its upper bound without pressing on it, -1 for a lower bound, and else 0.

    That must hold for a whole interval, since the pressure also passes through zero at every switch.
    """
    layout, assembly, count = collocation.layout, collocation.assembly, len(collocation.model.states)
    lower, upper = np.array([(box.lower, box.upper) for box in collocation.instance.boxes]).swapaxes(0, 1)[..., count:]
    values, near = (assembly.offset + assembly.scale * result.primal)[layout.inputs], _MET * collocation.scales.inputs
    on_bound = 1 * (values > upper[layout.node_phase] - near) - (values < lower[layout.node_phase] + near)
    is_loose = np.logical_and.reduceat((abs(result.bound_multipliers) < slight)[layout.inputs], layout.first_node)
    is_loose &= (collocation.grid.lengths > _MET * collocation.grid.horizon)[:, None]
    sides = np.zeros(layout.size, dtype=int)
    sides[layout.inputs] = on_bound * is_loose[layout.nodes.interval]
    return sides
