"""The Hamiltonian's minimisation over the inputs at one instant: which controls an active set leaves free."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from operator import methodcaller

import numpy as np

from pontryagin.models.standard_form.equations import Held
from pontryagin.numeric import Array, pattern
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Snapshot, Trajectory

_FLAT = 1e-8  # a scaled curvature below which the Hamiltonian counts as linear
_RANK = 1e-8


class Geometry:
    """At a few points of one phase, in scaled inputs. An active constraint acts through its highest derivative."""

    def __init__(self, points: Snapshot, scales: Scales) -> None:
        self.points, self.scales = points, scales
        # For each point, the inputs' sizes in which a curvature counts as much as an undiscounted one.
        self._units = scales.inputs / np.sqrt(scales.worth_at(points.points[:, -2]).inputs)
        instance, phase = points.instance, int(points.phases[0])
        self.model, self.equations, self.roles = (
            instance.model,
            instance.model.equations.phases[phase],
            instance.roles[phase],
        )
        self.kinks = instance.kinks[phase]
        box, count = instance.boxes[phase], len(self.model.states)
        self.free = self.equations.steering & (box.lower < box.upper)[count:]
        self.free &= ~np.array(
            [entry.kind == "control" and bool(entry.field) for entry in self.model.inputs], dtype=bool
        )
        equalities = np.array([entry.equality and not entry.is_box for entry in self.model.path], dtype=bool)
        self.equalities = [
            *np.flatnonzero(equalities & self.roles.imposed & self.equations.direct),
            *self.roles.implicit,
        ]
        self._gradients: dict[Held, Array] = {}

    def gradient(self, constraint: Held) -> Array:
        """By the free inputs, a row for each point."""
        if constraint not in self._gradients:
            gradient = self.points.evaluate(lambda phase: phase.input_gradient(constraint))[0]
            self._gradients[constraint] = np.nan_to_num(gradient, posinf=0, neginf=0) * self.scales.inputs * self.free
        return self._gradients[constraint]

    def independent(self, active: Iterable[int]) -> Array:
        """At which points the free inputs can meet all these constraints at once."""
        active = [constraint for constraint in active if not self.equations.lags(constraint)]
        ranks = [self._null_space(point, active).shape[1] for point in range(len(self.points.phases))]
        return np.array(ranks) == self.free.sum() - len(self.kinks.held(active)) - len(self.equalities)

    def flat_directions(self, active: Iterable[int]) -> Array:
        """Columns along which the active set lets the inputs move and the Hamiltonian does not curve upwards."""
        active, scales = list(active), self.scales
        if self._null_space(0, active).shape[1] == 0:
            return np.zeros((len(self.free), 0))
        curvature = self.points.evaluate(lambda phase: phase.curvature)[0].reshape(-1, len(self.free), len(self.free))
        curvature = np.nan_to_num(curvature, posinf=1e30) * self._units[:, None] * self._units[..., None]
        found = []
        for point, hessian in enumerate(curvature * scales.time / scales.objective):
            space = self._null_space(point, active)
            values, vectors = np.linalg.eigh(space.T @ hessian @ space)
            found.append(space @ vectors[:, values < _FLAT])
        return sorted(found, key=lambda directions: directions.shape[1])[(len(found) - 1) // 2]

    def singular(self, active: Iterable[int]) -> frozenset[int]:
        """One input for each flat direction; a control where possible."""
        directions = self.flat_directions(active)
        directions = (
            directions
            * [[1.0 if entry.kind == "control" and not entry.hidden else 1e-3] for entry in self.model.inputs]
            if directions.size
            else directions
        )
        chosen = []
        for _ in range(directions.shape[1]):
            chosen.append(int(np.linalg.norm(directions, axis=1).argmax()))
            row = directions[chosen[-1]]
            directions = directions - np.outer(directions @ row, row) / (row @ row)
        return frozenset(chosen)

    def idle(self, active: Iterable[int]) -> frozenset[int]:
        """The controls that have no effect at all while other controls are on these bounds."""
        model, count = self.model, len(self.model.states)
        if len(model.inputs) + len(model.phases) < 3:
            return frozenset()
        points = self.points.points.copy()
        # Off their present values, at which the effect may just happen to vanish.
        points[:, : count + len(model.inputs)] += 1e-3 * np.r_[self.scales.states, self.scales.inputs]
        for index in active:
            if model.path[index].is_box and model.path[index].bounded in model.input_index:
                points[:, count + model.input_index[model.path[index].bounded]] = self.points.instance.path_limits[
                    index
                ]
        rows, columns = pattern(self.equations.jacobian)
        bounds = [count + 1 + len(model.integrals) + i for i, entry in enumerate(model.path) if entry.is_box]
        slopes = replace(self.points, points=points).evaluate(lambda phase: phase.jacobian)[0]
        felt = set(columns[(slopes != 0).any(axis=0) & ~np.isin(rows, bounds)] - count)
        advanced = self.points.weights[
            :, model.equations.advanced_slopes.start : model.equations.advanced_curvatures.stop
        ]
        felt.update(np.tile(np.array(model.delay_sources, dtype=int), 2)[advanced.any(axis=0)] - count)
        return frozenset(i for i in map(int, np.flatnonzero(self.free)) if i not in felt)

    def singular_order(self, control: int) -> int | None:
        """Half the number of time derivatives of dH/du after which the control appears; None if it is not 1 or 2."""
        algebraic = [entry.kind == "algebraic" for entry in self.model.inputs]
        if (self.free & algebraic).any() or self.model.delays:
            # The control may act through algebraic variables or delays, which the derivatives below hold still.
            return 1
        scales = self.scales
        for order in (1, 2):
            values = self.points.evaluate(methodcaller("legendre_clebsch", control, order))[0]
            if (
                abs(values[:, 0] * self._units[:, control] ** 2).max() * scales.time ** (2 * order + 1)
                > 1e-7 * scales.objective
            ):
                return order
        return None

    def edge(self, active: Iterable[int], towards: Array) -> Array:
        """The flat direction that is closest to `towards`."""
        directions = self.flat_directions(active)
        return directions @ (directions.T @ towards)

    def blocking(self, active: frozenset[int], direction: Array) -> tuple[int, float] | None:
        """The inequality that a move from the first point runs into, and after what step."""
        residuals = self.points.evaluate(lambda phase: phase.values)[3][0]
        steps = []
        for constraint in map(int, np.flatnonzero(self.roles.switching & self.equations.direct)):
            gradient = self.gradient(constraint)[0]
            if constraint not in active and gradient @ direction > _RANK * np.linalg.norm(gradient):
                steps.append((-residuals[constraint] / (gradient @ direction), constraint))
        return min(steps)[::-1] if steps else None

    def released(self, active: frozenset[int], constraint: int, towards: int) -> frozenset[int]:
        """With a linear Hamiltonian the inputs run on to the next constraint, away from this one (-1) or towards it."""
        rest = active - {constraint}
        if constraint not in active or len(self.singular(rest)) <= len(self.singular(active)):
            return rest
        normal = self.gradient(self.kinks.relative(constraint, rest))[0]
        blocking = self.blocking(active, self.edge(rest, towards * normal))
        return rest if blocking is None else rest | {blocking[0]}

    def making_room(self, active: frozenset[int], entering: int) -> frozenset[int]:
        """The active set with one more constraint, less one that pushes the same way if they cannot all hold."""
        if self.independent(active | {entering}).any():
            return active | {entering}

        def normal(constraint: int) -> Array:
            return self._unit(0, self.kinks.relative(constraint, active))

        for leaving in sorted(active, key=lambda i: -normal(i) @ normal(entering)):
            if self.independent(active - {leaving} | {entering}).any():
                return active - {leaving} | {entering}
        return active

    def _unit(self, point: int, constraint: Held) -> Array:
        gradient = self.gradient(constraint)[point]
        return gradient / (np.linalg.norm(gradient) or 1.0)

    def _null_space(self, point: int, active: list[int]) -> Array:
        identity = np.eye(len(self.free))[:, self.free]
        rows = [
            self._unit(point, constraint)[self.free]
            for constraint in (*self.kinks.held(active).values(), *self.equalities)
        ]
        if not rows or not self.free.any():
            return identity
        _, values, vectors = np.linalg.svd(np.array(rows))
        return identity @ vectors[np.count_nonzero(values > _RANK) :].T


def linear_controls(trajectory: Trajectory, scales: Scales) -> frozenset[int]:
    """The continuous controls in which the Hamiltonian nowhere curves upwards."""
    model = trajectory.instance.model
    hessians = trajectory.on(np.array([0.5])).evaluate(lambda phase: phase.curvature)[0]
    curvatures = hessians[:, :: len(model.inputs) + 1].max(axis=0) * scales.inputs**2 * scales.time / scales.objective
    continuous = [entry.kind == "control" and entry.hold is None for entry in model.inputs]
    return frozenset(np.flatnonzero((curvatures < _FLAT) & np.array(continuous, dtype=bool)).tolist())
