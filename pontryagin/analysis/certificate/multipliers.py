"""The multipliers' signs, their complementarity with the constraints, and whether they exist at all."""

from __future__ import annotations

import casadi as ca
import numpy as np

from pontryagin.analysis.certificate.candidate import Candidate, path_gradients, unit_rows
from pontryagin.analysis.certificate.findings import Finding, Verdict, verdict, worst
from pontryagin.analysis.certificate.restatement import static_gradients
from pontryagin.models.equations import function
from pontryagin.numeric import Array, call, call_rows

_DEPENDENT = 1e-8  # unit gradients that are dependent to within this state the same constraint twice


def multiplier_signs(candidate: Candidate) -> Verdict:
    densities, masses, points = _relative_multipliers(candidate)
    inequality, names = ~candidate.equality, candidate.path_names
    return verdict(
        worst(-densities, candidate.times, names, inequality & candidate.lasting),
        worst(-masses, candidate.breaks, names, inequality),
        worst(-points, None, candidate.condition_names, ~_equal_conditions(candidate)),
        otherwise="there is no inequality",
    )


def complementarity(candidate: Candidate) -> Verdict:
    """Only an active inequality has a multiplier. Each factor counts for at most 1, so that neither can hide."""

    def product(multipliers: Array, residuals: Array) -> Array:
        return np.minimum(abs(multipliers), 1) * np.clip(-residuals, 0, 1)

    densities, masses, points = _relative_multipliers(candidate)
    scales, inequality, names = candidate.scales, ~candidate.equality, candidate.path_names
    residuals = np.where(candidate.by_interval(candidate.holding), candidate.path / scales.path, -np.inf)
    conditions = product(points, candidate.conditions / scales.conditions)
    return verdict(
        worst(product(densities, residuals), candidate.times, names, inequality & candidate.lasting),
        worst(product(masses, np.fmax.reduce(candidate.path_limits, axis=1)), candidate.breaks, names, masses != 0),
        worst(conditions, None, candidate.condition_names, ~_equal_conditions(candidate)),
        otherwise="there is no inequality",
    )


def constraint_qualification(candidate: Candidate) -> Verdict:
    """How much of a multiplier's effect changes when the solution moves by its own error.

    Where active gradients vanish or turn dependent, a solver stops a little short and offsets the small gradient
    by a huge multiplier. The Newton step onto the constraints then changes their product by half or more, as in
    Kantorovich's theorem; at a regular point it changes next to nothing. Linear constraints always qualify.
    """
    return verdict(_point_fragility(candidate), _path_fragility(candidate), otherwise="there is no constraint")


def _equal_conditions(candidate: Candidate) -> Array:
    return np.array([entry.equality for entry in candidate.model.conditions], dtype=bool)


def _relative_multipliers(candidate: Candidate) -> tuple[Array, Array, Array]:
    """Densities, masses, and the conditions' multipliers.

    A density that acts on a control is set against dH/du. Any other is set against the mass that it adds up to in
    its interval, because it is a derivative of the adjoint and only its integral is accurate.
    """
    scales, masses = candidate.scales, candidate.scales.path / candidate.scales.objective
    leverage = np.zeros((len(candidate.lengths), len(masses)))
    if candidate.direct.any() and candidate.lasting.any():
        intervals = candidate.probes[0]
        slopes = abs(path_gradients(candidate.probed, candidate.input_columns)) / candidate.input_slope_sizes[intervals]
        np.maximum.at(leverage, intervals, slopes.max(axis=2))
    units = np.where(candidate.direct[candidate.phases], leverage, candidate.lengths[:, None] * masses)
    points = candidate.trajectory.condition_multipliers * scales.conditions / scales.objective
    return candidate.densities * units[:, None], candidate.masses * masses, points


def _point_fragility(candidate: Candidate) -> Finding | None:
    equations, scales, trajectory = candidate.model.equations, candidate.scales, candidate.trajectory
    if not candidate.condition_names:
        return None
    active = _equal_conditions(candidate) | (candidate.conditions > -np.sqrt(candidate.tol) * scales.conditions)
    gradients = static_gradients(candidate.instance, trajectory.constants)[1:]
    error = _error(gradients, candidate.conditions, active, scales.constants, candidate.tol)
    turning = _turning(equations.conditions, equations.constants, equations.parameters, scales.constants)
    change = call(turning, trajectory.constants, candidate.instance.parameters, error)[0]
    size = max(scales.objective, (candidate.adjoint_sizes * scales.states).max())
    multipliers = abs(trajectory.condition_multipliers)
    return worst(np.where(active & (multipliers > 0), multipliers * change / size, 0), None, candidate.condition_names)


def _path_fragility(candidate: Candidate) -> Finding | None:
    if not candidate.path_names or not candidate.lasting.any():
        return None
    points, probes, sizes = candidate.probed, candidate.probes, candidate.point_sizes
    residuals, densities = candidate.path[probes], abs(candidate.densities[probes])
    active = candidate.equality | (residuals > -np.sqrt(candidate.tol) * candidate.scales.path)
    change = np.zeros(residuals.shape)
    for phase in candidate.model.equations.phases:
        own = points.phases == phase.index
        turning = _turning(phase.path, phase.equations.point, phase.equations.parameters, sizes)
        if own.any() and ca.depends_on(ca.jacobian(phase.path, phase.equations.point), phase.equations.point):
            error = _error(path_gradients(points[own], slice(None)), residuals[own], active[own], sizes, candidate.tol)
            change[own] = call_rows(turning, len(error), points.points[own], candidate.instance.parameters, error)[0]
    size = candidate.hamiltonian_sizes[probes[0], 0]
    fragility = np.where(active & (densities > 0), densities * change / size, 0.0)
    return worst(fragility, candidate.times[probes], candidate.path_names)


def _error(gradients: Array, residuals: Array, active: Array, sizes: Array, tol: float) -> Array:
    """The shortest Newton step onto the active constraints, lengthened by the tolerance."""
    rows, lengths = unit_rows(np.nan_to_num(gradients, posinf=0, neginf=0) * sizes * active[..., None])
    step = (np.linalg.pinv(rows, _DEPENDENT) @ np.nan_to_num(residuals / lengths)[..., None])[..., 0]
    return (step + np.copysign(tol, step)) * sizes


def _turning(residuals: ca.SX, point: ca.SX, parameters: ca.SX, sizes: Array) -> ca.Function:
    """(point, parameters, step) -> how much each residual's scaled gradient changes over the step."""
    step = ca.SX.sym("step", point.numel())
    change = ca.jacobian(ca.jtimes(residuals, point, step), point)
    return function("turning", [point, parameters, step], [ca.fabs(change) @ sizes])
