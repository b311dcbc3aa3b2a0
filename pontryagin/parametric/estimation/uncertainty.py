"""Standard errors and correlations of fitted constants, from the model linearised about them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pontryagin.numeric import Array
from pontryagin.parametric.estimation.experiment import Unknown

_AT_BOUND = 1e-4  # of a standard error's worth of change in the residuals


@dataclass(frozen=True)
class Uncertainty:
    errors: Array  # NaN at a bound, and infinite where the data do not determine the constant
    correlations: Array
    sum_of_squares: float
    degrees_of_freedom: int
    notes: list[str]


def uncertainty(unknowns: list[Unknown], values: Array, jacobian: Array, residuals: Array, tol: float) -> Uncertainty:
    """The weights are taken as relative: the variance of a unit weight is estimated from the residuals."""
    names, (lower, upper) = (
        np.array([own.name for own in unknowns]),
        np.array([(own.lower, own.upper) for own in unknowns]).T,
    )
    lengths, pull = np.linalg.norm(jacobian, axis=0), -jacobian.T @ residuals
    room, misfit = np.where(pull > 0, upper - values, values - lower), float(np.linalg.norm(residuals))
    held = (room * lengths < _AT_BOUND * misfit) & (abs(pull) > room * lengths**2)
    free, scale = np.flatnonzero(~held), np.where(lengths > 0, lengths, 1.0)[~held]
    _, singular, directions = np.linalg.svd(jacobian[:, free] / scale, full_matrices=False)
    seen = singular > min(10 * tol, 1e-5) * singular.max(initial=0)
    loose = np.linalg.norm(directions[~seen], axis=0) > 1e-3
    freedom = len(residuals) - int(seen.sum())
    inverse = (directions[seen].T / singular[seen] ** 2) @ directions[seen]
    deviations = np.where(loose, np.nan, np.sqrt(np.diag(inverse)))
    errors, correlations = np.full(len(values), np.nan), np.full((len(values), len(values)), np.nan)
    errors[free] = np.where(loose, np.inf, deviations / scale * (misfit / np.sqrt(freedom) if freedom else np.nan))
    correlations[np.ix_(free, free)] = inverse / np.outer(deviations, deviations)
    notes = [f"{name} is at a bound, so it has no standard error." for name in names[held]]
    if loose.any():
        notes.append(f"the measurements do not determine {', '.join(names[free][loose])}: other values fit as well.")
    if not freedom:
        notes.append("there are no more measurements than constants, so there are no standard errors.")
    return Uncertainty(errors, correlations, misfit**2, freedom, notes)
