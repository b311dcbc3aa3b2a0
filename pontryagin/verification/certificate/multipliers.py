"""The multipliers' signs, and their complementarity with the constraints."""

from __future__ import annotations

import numpy as np

from pontryagin.numeric import Array
from pontryagin.verification.certificate import averages
from pontryagin.verification.certificate.candidate import Candidate, path_gradients
from pontryagin.verification.certificate.findings import Verdict, verdict, worst
from pontryagin.verification.certificate.sizes import at_breaks


def multiplier_signs(candidate: Candidate) -> Verdict:
    densities, masses, points = relative_multipliers(candidate)
    inequality, names = ~candidate.equality, candidate.path_names
    return verdict(
        worst(_averaged(candidate, -densities), candidate.times, names, inequality & candidate.lasting),
        worst(-masses, candidate.breaks, names, inequality),
        worst(-points, None, candidate.condition_names, ~candidate.condition_equality),
        otherwise="there is no inequality",
    )


def complementarity(candidate: Candidate) -> Verdict:
    """Only an active inequality has a multiplier. Each factor counts for at most 1, so that neither can hide."""

    def product(multipliers: Array, residuals: Array) -> Array:
        return np.minimum(abs(multipliers), 1) * np.clip(-residuals, 0, 1)

    densities, masses, points = relative_multipliers(candidate)
    sizes, inequality, names = candidate.sizes, ~candidate.equality, candidate.path_names
    residuals = np.where(candidate.holding[candidate.phases, None], candidate.path / sizes.path[:, None], -np.inf)
    residuals += candidate.path_allowances
    conditions = product(points, candidate.conditions / sizes.conditions)
    return verdict(
        worst(
            _averaged(candidate, product(densities, residuals)), candidate.times, names, inequality & candidate.lasting
        ),
        worst(product(masses, np.fmax.reduce(candidate.path_limits, axis=1)), candidate.breaks, names, masses != 0),
        worst(conditions, None, candidate.condition_names, ~candidate.condition_equality),
        otherwise="there is no inequality",
    )


def _averaged(candidate: Candidate, residuals: Array) -> Array:
    return averages.of_constraints(candidate.model, residuals, candidate.lengths, over_space=True)


def relative_multipliers(candidate: Candidate) -> tuple[Array, Array, Array]:
    """Densities, masses, and the conditions' multipliers.

    A density that acts on a control is set against dH/du. Any other is set against the mass that it adds up to in
    its interval, because it is a derivative of the adjoint and only its integral is accurate.
    """
    sizes, masses = candidate.sizes, candidate.sizes.path / candidate.sizes.costs
    leverage = np.zeros(masses.shape)
    if candidate.direct.any() and candidate.lasting.any():
        intervals = candidate.probes[0]
        slopes = abs(path_gradients(candidate.probed, candidate.input_columns)) / candidate.input_slope_sizes[intervals]
        np.maximum.at(leverage, intervals, slopes.max(axis=2))
        probed = np.unique(intervals)
        leverage = leverage[probed[np.maximum(np.searchsorted(probed, np.arange(len(leverage)), "right") - 1, 0)]]
    units = np.where(candidate.direct[candidate.phases], leverage, candidate.lengths[:, None] * masses)
    points = candidate.trajectory.condition_multipliers * sizes.conditions / sizes.condition_costs
    return candidate.densities * units[:, None], candidate.masses / at_breaks(1 / masses), points
