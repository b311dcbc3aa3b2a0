"""What no polynomial can follow: a function such as sqrt(t), near the point where its slope is infinite.

However short the interval at such a cusp, a residual remains at its very end. It is allowed for if it is too brief
to move a state by more than the tolerance, and only by as much as the cusp explains.
"""

from __future__ import annotations

import numpy as np

from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import basis
from pontryagin.verification.certificate.quadrature import Quadrature
from pontryagin.verification.certificate.thresholds import PRIMAL

_SLOW = 0.1  # twice the degree leaves more than this share of the misfit at a cusp, and far less of a smooth one
_INTERPOLATION = 3.0  # a polynomial through the nodes may miss by this many times as much as the least-squares one


class Cusps:
    """`shares` are the intervals' lengths over the horizon's, and `degrees` their numbers of nodes."""

    def __init__(self, rule: Quadrature, shares: Array, degrees: Array, tol: float) -> None:
        self.rule, self.shares, self.degrees, self.tol = rule, shares, degrees, tol

    def allowances(self, residuals: Array) -> Array:
        """How much of these relative residuals cusps account for. Both are indexed by interval, tau and function."""
        misfits, finer = (self._misfits(residuals, multiple * self.degrees) for multiple in (1, 2))
        largest = misfits.max(axis=1)
        is_cusp = finer.max(axis=1) > _SLOW * largest
        effects = np.where(is_cusp, self.rule.integrals(misfits, self.shares), 0.0).sum(axis=0)
        return np.where(is_cusp & (effects <= PRIMAL * self.tol), _INTERPOLATION * largest, 0.0)[:, None]

    def beyond(self, residuals: Array) -> Array:
        """The residuals, moved towards zero by their allowances."""
        allowances = self.allowances(residuals)
        return residuals - np.clip(residuals, -allowances, allowances)

    def _misfits(self, values: Array, counts: Array) -> Array:
        """How far the values are from their projections on so many Legendre polynomials in each interval."""
        polynomials, orders = basis(self.rule.taus, int(counts.max())), np.arange(counts.max())
        coefficients = (2 * orders + 1)[:, None] * (polynomials.T * self.rule.weights) @ values
        return abs(values - polynomials @ (coefficients * (orders < counts[:, None])[..., None]))
