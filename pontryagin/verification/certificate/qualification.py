"""Whether the multipliers exist.

Where the active constraints' gradients vanish or turn dependent, a solver stops a little short and offsets a tiny
gradient by a huge multiplier. The Newton step onto the constraints then changes their product by half or more, as
in Kantorovich's theorem, while at a regular point it changes next to nothing. Linear constraints always qualify.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from pontryagin.models.standard_form.equations import function
from pontryagin.numeric import Array, call_rows
from pontryagin.verification.certificate.candidate import Candidate, path_gradients, unit_rows
from pontryagin.verification.certificate.findings import Finding, Verdict, verdict, worst

_NOISY = 1e-8  # below this singular value of the unit gradients, a Newton step would only magnify rounding
_REDUNDANT = 1e-12  # and below this one, the constraints say the same thing twice


def constraint_qualification(candidate: Candidate) -> Verdict:
    """How much of a multiplier's effect changes when the solution moves by its own error."""
    return verdict(
        _of_conditions(candidate), _of_path(candidate), _of_reach(candidate), otherwise="there is no constraint"
    )


def _of_conditions(candidate: Candidate) -> Finding | None:
    equations, sizes, trajectory = candidate.model.equations, candidate.sizes, candidate.trajectory
    equality, residuals = candidate.condition_equality, candidate.conditions
    if not len(equality):
        return None
    constraints = _Constraints(candidate, equations.conditions, equations.constants, equality)
    changes = constraints.changes(
        trajectory.constants[None],
        sizes.constants[None],
        residuals[None],
        candidate.instance.static_gradients(trajectory.constants)[None, 1:],
        (equality | (residuals > -np.sqrt(candidate.tol) * sizes.conditions))[None],
        trajectory.condition_multipliers[None],
    )
    size = max(sizes.objective, (sizes.adjoints * sizes.states).max())
    return worst(changes / size, None, candidate.condition_names)


def _of_path(candidate: Candidate) -> Finding | None:
    if not candidate.path_names or not candidate.lasting.any():
        return None
    points, probes, changes = candidate.probed, candidate.probes, np.zeros(candidate.active.shape)
    for phase in candidate.model.equations.phases:
        own = points.phases == phase.index
        constraints = _Constraints(candidate, phase.path, phase.equations.point, candidate.equality)
        if own.any() and not constraints.are_linear:
            changes[own] = constraints.changes(
                points.points[own],
                candidate.sizes.points[probes[0][own]],
                candidate.path[probes][own],
                path_gradients(points[own], slice(None)),
                candidate.active[own],
                candidate.densities[probes][own],
            )
    return worst(changes / candidate.hamiltonian_sizes[probes[0], 0], candidate.times[probes], candidate.path_names)


def _of_reach(candidate: Candidate) -> Finding | None:
    """A target on the edge of what the controls can reach has a vanishing gradient too, seen through the dynamics.

    Kantorovich's number is then the tolerance, times the target's price, times the curvature that the multipliers
    add to the Hamiltonian, with the last two measured against the objective.
    """
    model, sizes, trajectory = candidate.model, candidate.sizes, candidate.trajectory
    if not model.conditions or not model.inputs or not candidate.lasting.any():
        return None
    prices = trajectory.condition_multipliers[:, None] * candidate.instance.static_gradients(trajectory.constants)[1:]
    prices = np.nan_to_num(prices, posinf=0, neginf=0) * sizes.constants
    prices[:, [i for i, sample in enumerate(model.samples, len(model.variables)) if sample.mark == 0]] = 0
    dearest = abs(prices.sum(axis=0)).argmax()
    points = candidate.probed
    whole, cost = (
        own.evaluate(lambda phase: phase.curvature)[0] for own in (points, replace(points, weights=0 * points.weights))
    )
    curvatures = np.nan_to_num(abs(whole - cost), posinf=0) @ np.outer(sizes.inputs, sizes.inputs).ravel()
    curvature = np.median(curvatures) * sizes.time / sizes.objective
    number = candidate.tol * abs(prices[:, dearest].sum()) / sizes.objective * curvature
    return worst(np.array([number]), None, [candidate.condition_names[abs(prices[:, dearest]).argmax()]])


class _Constraints:
    """Some residuals as functions of a point."""

    def __init__(self, candidate: Candidate, residuals: ca.SX, point: ca.SX, equality: Array) -> None:
        self.candidate, self.equality = candidate, equality
        step, sizes = (ca.SX.sym(name, point.numel()) for name in ("step", "sizes"))
        turning = ca.sparsify(ca.jacobian(ca.jtimes(residuals, point, step), point))
        self.are_linear = turning.nnz() == 0
        arguments = [point, candidate.model.equations.parameters, step, sizes]
        self.turning = function("turning", arguments, [ca.fabs(turning) @ sizes])

    def changes(
        self, points: Array, sizes: Array, residuals: Array, gradients: Array, active: Array, multipliers: Array
    ) -> Array:
        """Of each multiplier times its scaled gradient, over the Newton step lengthened by the tolerance."""
        rows, lengths = unit_rows(np.nan_to_num(gradients, posinf=0, neginf=0) * sizes[:, None] * active[..., None])
        steps = (np.linalg.pinv(rows, _NOISY) @ np.nan_to_num(residuals / lengths)[..., None])[..., 0]
        steps = (steps + np.copysign(self.candidate.tol, steps)) * sizes
        turns = call_rows(self.turning, len(points), points, self.candidate.instance.parameters, steps, sizes)[0]
        turns = np.nan_to_num(turns / lengths, posinf=1 / _REDUNDANT)
        effects = np.where(np.isfinite(lengths), multipliers * lengths, 0.0)
        # Equalities can trade multipliers without regard to sign, so they go first.
        for traders in (rows * self.equality[:, None], rows):
            effects = self._steadier(effects, traders, turns * traders.any(axis=2))
        return abs(effects) * turns

    def _steadier(self, effects: Array, rows: Array, turns: Array) -> Array:
        """Redundant constraints share their multipliers at will, so it is enough that one sharing is steady."""
        shares, values, _ = np.linalg.svd(rows)
        idle = np.pad(values, ((0, 0), (0, rows.shape[1] - values.shape[1]))) < _REDUNDANT
        shares = np.where(idle[:, None] & (abs(shares) > _NOISY), shares, 0.0)
        shifts = shares @ np.linalg.pinv(turns[..., None] * shares, _REDUNDANT) @ (turns * effects)[..., None]
        shared = effects - shifts[..., 0] * rows.any(axis=2)
        slack = _NOISY * abs(effects).max(axis=1, keepdims=True)
        signed = (self.equality | ~rows.any(axis=2) | (shared >= -slack)).all(axis=1, keepdims=True)
        return np.where(signed, shared, effects)
