"""The conditions of second order: Legendre-Clebsch, and its generalisation to singular arcs."""

from __future__ import annotations

from dataclasses import replace
from operator import methodcaller

import numpy as np

from pontryagin.numeric import Array
from pontryagin.verification.certificate.candidate import Candidate, path_gradients, unit_rows
from pontryagin.verification.certificate.findings import Finding, Verdict, verdict, worst

_FLAT = 1e-8  # a relative curvature below which H counts as linear in a control
_ORDERS = (1, 2)


def legendre_clebsch(candidate: Candidate) -> Verdict:
    """H does not curve downwards in any direction that the active constraints leave open."""
    reason = "no control is free of its constraints"
    if not candidate.steering.any() or not candidate.lasting.any():
        return reason
    hessians, units = _hessians(candidate)
    steering = candidate.steering[candidate.probed.phases]
    projectors = np.eye(units.shape[1]) * steering[:, None]
    if candidate.path_names:
        active = candidate.active & candidate.direct[candidate.probed.phases]
        gradients = path_gradients(candidate.probed, candidate.input_columns) * (units * steering)[:, None]
        rows = unit_rows(gradients * active[..., None])[0]
        projectors = projectors - np.linalg.pinv(rows, 1e-10) @ rows
    values, vectors = np.linalg.eigh(projectors @ hessians @ projectors)
    blamed = np.arange(units.shape[1]) == abs(vectors[..., 0]).argmax(axis=1)[:, None]
    has_room = np.trace(projectors, axis1=1, axis2=2)[:, None] > 0.5
    times = candidate.times[candidate.probes]
    return verdict(worst(-values[:, :1], times, candidate.input_names, blamed & has_room), otherwise=reason)


def generalized_legendre_clebsch(candidate: Candidate) -> Verdict:
    """Where H is linear in a control that no constraint holds, the first coefficient that is not zero is positive."""
    reason = "there is no singular arc"
    if not candidate.steering.any() or not candidate.lasting.any():
        return reason
    points = candidate.probed
    singular = candidate.steering[points.phases] & (abs(_hessians(candidate)[0]).max(axis=2) < _FLAT)
    singular &= np.array([entry.kind == "control" for entry in candidate.model.inputs])
    active, tied = candidate.active, np.zeros(singular.shape, dtype=bool)
    for constraint in map(int, np.flatnonzero(active.any(axis=0)) if singular.any() else ()):
        own = active[:, constraint]
        holds = points[own].evaluate(methodcaller("input_gradient", constraint))[0] != 0
        if candidate.equality[constraint]:
            tied[own] |= holds
        else:
            singular[own] &= ~holds
    if singular.any() and candidate.model.delays:
        return "it is not derived for problems with delays"
    if (singular & tied).any():
        reason = "it is not derived for a control that an equation ties to other quantities"
    elif singular.any():
        reason = f"the singular arc is not of order {' or '.join(map(str, _ORDERS))}"
    singular &= ~tied
    findings = (
        _kelley(candidate, int(control), singular[:, control]) for control in np.flatnonzero(singular.any(axis=0))
    )
    return verdict(*findings, otherwise=reason)


def _kelley(candidate: Candidate, control: int, where: Array) -> Finding | None:
    points, sizes, intervals = candidate.probed[where], candidate.sizes, candidate.probes[0][where]
    # What the coefficient would be with other adjoints of the same size says how near to zero it is.
    shifts = np.random.default_rng(0).uniform(-1, 1, (4, 1, points.weights.shape[1]))
    shifts = shifts * candidate.weight_sizes[intervals]
    leading = np.zeros(len(points.phases))
    for order in _ORDERS:
        pick = methodcaller("legendre_clebsch", control, order)
        value, *others = (replace(points, weights=points.weights + own).evaluate(pick)[0][:, 0] for own in (0, *shifts))
        unit = sizes.costs[intervals, 0] / sizes.inputs[control] ** 2 / sizes.time ** (2 * order + 1)
        value = value / (abs(np.array([value, *others])).max(axis=0) + unit)
        leading = np.where((leading == 0) & ~(abs(value) <= np.sqrt(candidate.tol)), value, leading)
        if leading.all():
            break
    times = candidate.times[candidate.probes][where]
    return worst(-leading[:, None], times, [candidate.input_names[control]], leading[:, None] != 0)


def _hessians(candidate: Candidate) -> tuple[Array, Array]:
    """The Hessians of H by the inputs at the probes, in units that bound the diagonal by 1, and those units."""
    units = np.sqrt(candidate.sizes.inputs / candidate.input_slope_sizes[candidate.probes[0], 0])
    hessians = candidate.probed.evaluate(lambda phase: phase.curvature)[0].reshape(*units.shape, -1)
    return np.nan_to_num(hessians * units[:, None] * units[..., None], posinf=1, neginf=-1), units
