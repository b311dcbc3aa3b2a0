"""The backward sweep of the Riccati equation, by Radau collocation with Lyapunov solves.

A general stiff integrator would factorise a Jacobian with a row for each entry of P, which a field makes too large.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import schur
from scipy.linalg.lapack import ztrsyl

from pontryagin.errors import ModelError
from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import Piecewise, antiderivative, basis

_STAGES, _ITERATIONS = 9, 12
_ROUGH, _TOL = 1e-5, 1e-9


@dataclass(frozen=True)
class Coefficients:
    """At several times, along the first axis: `x' = A x + B u`, and a cost of half `x Q x + 2 x N u + u R u`."""

    A: Array
    B: Array
    Q: Array
    N: Array
    R: Array

    def gains(self, P: Array) -> Array:
        return np.linalg.solve(self.R, self.B.mT @ P + self.N.mT)

    def growth(self, P: Array) -> Array:
        """Of P, backwards in time."""
        return self.A.mT @ P + P @ self.A + self.Q - (P @ self.B + self.N) @ self.gains(P)


def swept(coefficients: Callable[[Array], Coefficients], final: Array, breaks: Array) -> tuple[Piecewise, Piecewise]:
    """P and the gains K, flattened. The coefficients are smooth between the breaks.

    A rough sweep finds each entry's own size, which the errors of the second are relative to.
    """
    rough = _sweep(coefficients, final, breaks, None)
    peaks = abs(rough[0].coefficients).sum(axis=1).max(axis=0).reshape(final.shape)
    diagonal = np.maximum(peaks.diagonal(), 1e-10 * peaks[:-1, :-1].max() or 1e-300)
    sizes = np.maximum(np.sqrt(np.outer(diagonal, diagonal)), peaks) + 1e-300
    return _sweep(coefficients, final, breaks, sizes)


def _sweep(
    coefficients: Callable[[Array], Coefficients], P: Array, breaks: Array, sizes: Array | None
) -> tuple[Piecewise, Piecewise]:
    nodes, _, fit = _tables()
    through = np.linalg.inv(basis(1 - np.r_[0, nodes], _STAGES + 1))
    times, values, gains, step = [breaks[-1]], [], [], np.ptp(breaks) / 8
    peak, tol = 0.0, _ROUGH if sizes is None else _TOL
    for end, start in pairwise(breaks[::-1]):
        while (now := times[-1]) > start:
            length = now - start if step > 0.9 * (now - start) else step
            inset = min(4 * np.spacing(max(abs(start), abs(end))) + 1e-12 * length, length / 2)
            own = coefficients(np.clip(now - length * nodes, start + inset, end - inset))
            error = np.inf
            if (stages := _stages(own, P, length, sizes, tol)) is not None:
                series = np.tensordot(through, np.concatenate([P[None], stages]), 1)
                K = np.tensordot(fit, own.gains(stages), 1)
                scale = _overall(stages, peak) if sizes is None else sizes
                error = (abs(series[-1]) / scale).max() / tol
                if sizes is not None:
                    # The gains also hold the coefficients' own changes. They are judged by the terms that make them.
                    terms = (abs(np.linalg.inv(own.R)) @ (abs(own.B.mT) @ sizes + abs(own.N.mT))).max(axis=0)
                    error = max(error, (abs(K[-1]) / (terms + 1e-300)).max() / (10 * tol))
            if stages is not None and error <= 1:
                P, peak = (stages[-1] + stages[-1].T) / 2, max(peak, abs(stages).max())
                times.append(start if length == now - start else now - length)
                values.append(series.reshape(len(series), -1))
                gains.append(K.reshape(len(K), -1))
            elif length < 1e3 * np.spacing(max(abs(now), np.ptp(breaks))):
                raise ModelError(
                    f"The Riccati equation has no solution before t = {now:.6g}: the weights are indefinite, and from"
                    " there back the cost has no minimum."
                )
            grown = length * np.clip(0.8 * (error + 1e-300) ** (-1 / _STAGES), 0.2, 4)
            step = max(step, grown) if error <= 1 and length < step else grown
    return Piecewise(np.array(times[::-1]), np.array(values[::-1])), Piecewise(
        np.array(times[::-1]), np.array(gains[::-1])
    )


def _overall(stages: Array, peak: float) -> float:
    return max(abs(stages).max(), peak) + 1e-300


def _stages(own: Coefficients, P: Array, length: float, sizes: Array | None, tol: float) -> Array | None:
    """P at the nodes, or None if Newton's method with one frozen closed loop does not converge."""
    _, integrals, _ = _tables()
    shifts, vectors = np.linalg.eig(np.linalg.inv(integrals))
    inverse, stages, last = np.linalg.solve(vectors, np.linalg.inv(integrals)), np.tile(P, (_STAGES, 1, 1)), np.inf
    for iteration in range(_ITERATIONS):
        if iteration in (0, 1):
            form, basis = schur((own.A - own.B @ own.gains(stages))[_STAGES // 2], "complex")
        residuals = P - stages + length * np.tensordot(integrals, own.growth(stages), 1)
        rotated = basis.conj().T @ np.tensordot(inverse, residuals, 1) @ basis / length
        for stage, shift in enumerate(shifts):
            solved, scale, _ = ztrsyl(form, form - shift / length * np.eye(len(P)), -rotated[stage], trana="C")
            rotated[stage] = solved / scale
        change = np.tensordot(vectors, basis @ rotated @ basis.conj().T, 1).real
        stages = stages + (change + change.mT) / 2
        before, last = last, (abs(change) / (_overall(stages, 0) if sizes is None else sizes)).max()
        if last <= 0.1 * tol:
            return stages
        if not last < (2 * before if iteration > 1 else np.inf):
            break
    return None


@cache
def _tables() -> tuple[Array, Array, Array]:
    """Radau's nodes, the weights that integrate up to each, and the polynomial through them in forward time."""
    nodes = (legendre.legroots([*[0] * (_STAGES - 1), -1, 1]) + 1) / 2
    integrals = basis(nodes, _STAGES + 1) @ antiderivative(_STAGES) @ np.linalg.inv(basis(nodes, _STAGES))
    return nodes, integrals, np.linalg.inv(basis(1 - nodes, _STAGES))
