"""The state and adjoint equations, integrated piece by piece from the solution's own values."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.models.standard_form.equations import PhaseEquations
from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import derivative
from pontryagin.transcription.trajectory import Snapshot
from pontryagin.verification.certificate import averages
from pontryagin.verification.certificate.candidate import Candidate
from pontryagin.verification.certificate.findings import Verdict, verdict, worst

_GROWTH = 1.0  # the logarithm of the factor by which an error may grow within a piece
_MOST_PIECES = 64  # in an interval
_READINGS = 25  # in a piece
_MOST_STEPS = 2000


def state_equation(candidate: Candidate) -> Verdict:
    return _departure(candidate, backwards=False)


def adjoint_equation(candidate: Candidate) -> Verdict:
    return _departure(candidate, backwards=True)


def _departure(candidate: Candidate, backwards: bool) -> Verdict:
    """How far the true motion gets from the polynomials: within a piece, and summed over the pieces' ends.

    Without the sum, a fine mesh would hide a small error in the equations.
    """
    if not candidate.lasting.any():
        return verdict()
    intervals, starts, spans = _pieces(candidate)
    if backwards:
        intervals, starts, spans = intervals[::-1], (starts + spans)[::-1], -spans[::-1]
    fractions = np.linspace(0, 1, _READINGS)
    gaps = _integrate(candidate, intervals, starts, spans, fractions, backwards)
    times = candidate.breaks[intervals] + candidate.lengths[intervals] * (starts + spans * fractions[:, None])
    rates = candidate.gradient[..., candidate.state_columns] if backwards else candidate.rates
    names = candidate.state_names
    return verdict(
        worst(rates, candidate.times, names, candidate.lasting & np.isnan(rates)),
        worst(averages.of_states(candidate.model, abs(gaps), abs(spans) * candidate.lengths[intervals]), times, names),
        worst(averages.of_states(candidate.model, abs(np.cumsum(gaps[-1], axis=0))), times[-1], names),
    )


def _pieces(candidate: Candidate) -> tuple[Array, Array, Array]:
    """The interval of each piece, and its start and length as fractions of that interval.

    An interval is cut where its equations are unstable. If that takes too many pieces, they leave gaps between them.
    """

    lengths = candidate.lengths
    exponents = np.linalg.eigvals(_linearised(candidate.trajectory.on(np.array([0.1, 0.5, 0.9]))))
    needed = np.maximum(np.ceil(lengths * exponents.real.reshape(len(lengths), -1).max(axis=1) / _GROWTH), 1)
    counts = np.minimum(needed, _MOST_PIECES).astype(int) * (lengths > 0)
    intervals = np.repeat(np.arange(len(lengths)), counts)
    ranks = np.arange(len(intervals)) - (np.cumsum(counts) - counts)[intervals]
    return intervals, ranks / counts[intervals], 1 / needed[intervals]


def _linearised(points: Snapshot) -> Array:
    """The Jacobian of the rates by the states, at each point."""

    def jacobian(phase: PhaseEquations) -> ca.Function:
        return phase.at_point("linearised", [ca.jacobian(phase.rates, phase.equations.states).T])

    count = len(points.instance.model.states)
    return np.nan_to_num(points.evaluate(jacobian)[0], posinf=0, neginf=0).reshape(-1, count, count)


def _integrate(
    candidate: Candidate, intervals: Array, starts: Array, spans: Array, fractions: Array, backwards: bool
) -> Array:
    """The relative gap between the true motion and the polynomials, by fraction of a piece, piece and state.

    All pieces advance as one block-diagonal system. The unknown is the gap itself, so a few digits suffice.
    """
    from scipy.integrate import Radau
    from scipy.sparse import bsr_array

    trajectory, count = candidate.trajectory, len(candidate.state_names)
    claimed = trajectory.adjoints if backwards else trajectory.states
    sizes = (candidate.sizes.adjoints if backwards else candidate.sizes.states)[intervals]
    claimed_slopes = replace(claimed, coefficients=derivative(claimed.coefficients.shape[1]) @ claimed.coefficients)
    lengths = candidate.lengths[intervals, None]

    @lru_cache(maxsize=4)
    def claim(fraction: float) -> tuple[Snapshot, Array]:
        taus = starts + spans * fraction
        return candidate.within_bounds(trajectory.at(intervals, taus)), claimed_slopes.at(intervals, taus)

    def moved(fraction: float, gaps: Array) -> Snapshot:
        points, field = claim(fraction)[0], "weights" if backwards else "points"
        values = getattr(points, field).copy()
        values[:, :count] += gaps.reshape(-1, count) * sizes
        return replace(points, **{field: values})

    def drift(fraction: float, gaps: Array) -> Array:
        if backwards:
            rates = -moved(fraction, gaps).evaluate(lambda phase: phase.gradient)[1][:, :count]
        else:
            rates = moved(fraction, gaps).evaluate(lambda phase: phase.values)[0]
        # A piece that has run away, or left the equations' domain, stops there and lets the others finish.
        change = np.nan_to_num(spans[:, None] * (lengths * rates - claim(fraction)[1]) / sizes, posinf=0, neginf=0)
        return change.ravel() / (1 + gaps**4)

    def jacobian(fraction: float, gaps: Array) -> Any:
        blocks = _linearised(moved(fraction, gaps))
        blocks = (-blocks.transpose(0, 2, 1) if backwards else blocks) * sizes[:, None] / sizes[..., None]
        blocks *= (spans[:, None] * lengths / (1 + gaps.reshape(-1, count) ** 4))[..., None]
        return bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1)))

    size = len(intervals) * count
    # The integrator bounds the root mean square of the error, in which one piece could hide among many.
    atol = 0.1 * candidate.tol / np.sqrt(size)
    step = fractions[1]
    stepper = Radau(drift, 0.0, np.zeros(size), 1.0, atol=atol, jac=jacobian, first_step=step, max_step=3 * step)
    gaps = np.where(fractions == 0, np.zeros((size, 1)), np.nan)
    for _ in range(_MOST_STEPS):
        if stepper.status != "running" or stepper.step() is not None:
            break
        passed = (fractions > stepper.t_old) & (fractions <= stepper.t)
        gaps[:, passed] = stepper.dense_output()(fractions[passed])
    return gaps.T.reshape(len(fractions), -1, count)
