"""Whether a result has settled how it meets the surfaces on which its equations or limits jump."""

from __future__ import annotations

from dataclasses import replace
from operator import methodcaller

import numpy as np

from pontryagin.numeric import Array
from pontryagin.transcription.nodes import ON_LIMIT, Nodes
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.sides import changes_sides, walled
from pontryagin.transcription.trajectory import Snapshot, Trajectory
from pontryagin.transcription.visits import meets_a_jump, strays

_STEP = 1e-5  # relative, across a wall: short enough to be linear, and long enough to show a kink
# Relative gains in the Hamiltonian that count as none: along an arc, where both sides have the same errors, and at an
# edge, where an optimum has the same H on both sides but for their errors.
_NOISE, _TIE = 1e-3 * _STEP, 10 * _STEP
_STILL = 1e-6  # a relative speed towards a wall that counts as none
_TRIALS = np.linspace(-2, 2, 17)  # of each control's scale, around its value


def unsettled_jump(trajectory: Trajectory, scales: Scales) -> str | None:
    """Why a jump may be worth any amount to the objective. No residual shows that, since a jump has no gradient."""
    if not trajectory.grid.sides.size:
        return (
            "the states meet a jump of the equations that the mesh does not follow"
            if meets_a_jump(walled(trajectory))
            else None
        )
    if strays(trajectory, scales):
        return "the states pass a jump of the equations between two nodes"
    if _crossing_pays(trajectory, scales):
        return "the states meet a jump of the equations, and would gain by crossing it or by sliding along it"
    return None


def _crossing_pays(trajectory: Trajectory, scales: Scales) -> bool:
    """The walls are no part of the problem. A result that presses on one stands only if a brief visit to the other
    side gains nothing (a needle variation).
    """
    grid, nodes = trajectory.grid, Nodes(trajectory, scales)
    # The states could also linger on a surface that they only cross, start from or end on.
    places = np.r_[0, grid.first_interval[changes_sides(grid)] - 1, len(grid.degrees) - 1]
    ends = trajectory.at(places, np.sign(np.arange(len(places)), dtype=float))
    ends.weights[:, -len(scales.path) :] = 0
    gaps = -ends.evaluate(lambda phase: phase.values)[3] / scales.path
    for index, partition in enumerate(nodes.model.partitions):
        for wall in partition.walls:
            arcs = nodes.active[:, wall] & ~nodes.at_mark
            for points, on_wall, noise in ((nodes.points, arcs, _NOISE), (ends, gaps[:, wall] < ON_LIMIT, _TIE)):
                for phase in np.unique(points.phases[on_wall]):
                    contact = _Contact(points[on_wall & (points.phases == phase)], index, wall, scales, noise)
                    if contact.gains_by_sliding():
                        return True
            for mass in (own for own in trajectory.masses if own.constraint == wall):
                times = np.full(2, mass.time)
                points = trajectory.at_times(times, np.nextafter(times, [-np.inf, np.inf]))
                inside = np.not_equal(mass.time, grid.times[[0, -1]])
                for side in np.flatnonzero(inside).tolist():
                    contact, direction = _Contact(points[np.array([side])], index, wall, scales, _TIE), 2 * side - 1
                    adjoints = points.weights[:, : len(scales.states)]
                    jump = (
                        adjoints[1 - side] - adjoints[side] if inside.all() else direction * mass.size * contact.normals
                    )
                    if contact.gains_by_visit(direction, jump):
                        return True
    return False


class _Contact:
    """Points of one phase against a wall. The Hamiltonians of the two sides are compared a small step beyond it."""

    def __init__(self, points: Snapshot, partition: int, wall: int, scales: Scales, noise: float) -> None:
        self.model, self.scales, count = points.instance.model, scales, len(scales.states)
        gradients = points.evaluate(methodcaller("derivative_gradients", wall))
        order = self.model.equations.phases[points.phases[0]].order(wall) or 1
        self.normals = gradients[0][:, :count]
        # Of the wall's residual and its derivatives, up to the last whose rate the controls can change at once.
        units = scales.time ** np.arange(order) / scales.path[wall]
        self.gradients = [gradient * unit * scales.time for gradient, unit in zip(gradients, units, strict=False)]
        derivatives = points.evaluate(methodcaller("derivative_values", wall))[0][:, 1:order] * units[1:]
        self.is_tangent = (abs(derivatives) < _TIE).all(axis=1)
        self.touches = points.evaluate(lambda phase: phase.values)[3][:, wall] > -_STEP * scales.path[wall]
        steps = self.normals * scales.states
        steps *= _STEP * scales.states / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
        moved, weights = points.points.copy(), points.weights.copy()
        moved[:, :count] += steps
        weights[:, -len(self.model.path) :] = 0
        self.own = replace(points, points=moved, weights=weights)
        assert points.sides is not None
        sides = points.sides.copy()
        sides[:, partition] = [self.model.partitions[partition].beyond(wall, own) for own in sides[:, partition]]
        self.other = replace(self.own, sides=sides)
        # The wall's multiplier is what the step would gain, were there no other side.
        price = points.weights[:, wall - len(self.model.path)] * (steps * self.normals).sum(axis=1)
        self.level = self.own.evaluate(lambda phase: phase.gradient)[0][:, 0] + price
        self.level -= noise * scales.objective / scales.time

    def gains_by_visit(self, direction: int, jump: Array) -> bool:
        """Just before (-1) or after (1) a mass, with adjoints that are on the far side of their `jump`."""
        weights = self.other.weights.copy()
        weights[:, : self.normals.shape[1]] += jump
        speeds, excesses = self._trials(replace(self.other, weights=weights), self.gradients[0])
        return bool(((excesses < 0) & (direction * speeds < _STILL)).any())

    def gains_by_sliding(self) -> bool:
        """On the other side, or on both in turn, in the shares that keep the states on the surface."""
        speeds, excesses = self._trials(self.other, self.gradients[-1])
        own_speeds, own_excesses = self._trials(self.own, self.gradients[-1])
        # Both sides in turn keep the states on the surface itself, so they gain nothing by the step beyond it.
        ties = [0.0] * len(speeds) + [_TIE * self.scales.objective / self.scales.time] * len(own_speeds)
        for speed, excess, tie in zip([*speeds, *own_speeds], [*excesses, *own_excesses], ties, strict=True):
            shares = (abs(speed) + _STILL) / (abs(speeds) + abs(speed) + 2 * _STILL)
            mixed = shares * excesses + (1 - shares) * excess
            if ((mixed < -tie) & (speeds * speed < _STILL**2) & self.is_tangent).any():
                return True
        return False

    def _trials(self, points: Snapshot, gradient: Array) -> tuple[Array, Array]:
        """By trial input and point: the rate of what has this gradient, and H above its level; NaN if inadmissible."""
        model, scales, count = self.model, self.scales, len(self.scales.states)
        controls = count + np.flatnonzero(model.equations.phases[points.phases[0]].steering)
        moves = np.zeros((1 + len(controls) * len(_TRIALS), 1, points.points.shape[1]))
        for rows, column in zip(moves[1:].reshape(-1, len(_TRIALS), moves.shape[2]), controls, strict=True):
            rows[:, column] = _TRIALS * scales.inputs[column - count]
        values, box = points.points + moves, points.instance.boxes[points.phases[0]]
        values[..., controls] = np.clip(values[..., controls], box.lower[controls], box.upper[controls])
        trials = replace(points[np.tile(np.arange(len(points.phases)), len(moves))], points=np.vstack(list(values)))
        rates, _, _, residuals = (own.reshape(*values.shape[:2], -1) for own in trials.evaluate(lambda own: own.values))
        residuals = np.where([entry.equality for entry in model.path], abs(residuals), residuals) / scales.path
        admissible = (residuals < 2 * _STEP).all(axis=2) & self.touches
        hamiltonians = trials.evaluate(lambda phase: phase.gradient)[0].reshape(admissible.shape)
        speeds = (rates * gradient[:, :count]).sum(axis=2) + gradient[:, -2]
        return speeds, np.where(admissible, hamiltonians - self.level, np.nan)
