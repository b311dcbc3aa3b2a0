"""The lasting mean squares of a stable system's outputs under one load."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import control
import numpy as np
from scipy.special import erfc

from pontryagin.errors import SolveWarning
from pontryagin.feedback.linear_models.linear import Linear, filtered, joined
from pontryagin.feedback.linear_models.loads import Constant, Load, Random, Sinusoid
from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import gauss_fit

_TOL, _NODES, _MOST_PANELS = 1e-8, 16, 30_000


def mean_squares(system: Linear, load: Load, roots: Array) -> Array:
    """`system` has the load as its one input."""
    if isinstance(load, Constant):
        return _powers(system, np.zeros(1))[0] * load.size**2
    if isinstance(load, Sinusoid):
        return _powers(system, np.array([load.frequency]))[0] * load.amplitude**2 / 2
    return load.variance * (_by_frequency(system, load, roots) if system.channels else _by_lyapunov(system, load))


def _powers(system: Linear, frequencies: Array) -> Array:
    return abs(system.transfer(1j * frequencies)[:, :, 0]) ** 2


def _by_lyapunov(system: Linear, load: Random) -> Array:
    source = filtered(np.array([[-load.rate]]), np.zeros((1, 0)), system.inputs, [])
    whole = joined([source, system], [], system.outputs)
    noise = np.zeros_like(whole.dynamics)
    noise[0, 0] = 2 * load.rate
    covariance, readings = control.lyap(whole.dynamics, noise, method="scipy"), whole.matrix[len(noise) :]
    return np.maximum(((readings @ covariance) * readings).sum(axis=1), 0)


def _by_frequency(system: Linear, load: Random, roots: Array) -> Array:
    """Integrate the spectrum octave by octave.

    A smooth taper over the last octave removes the ripple that delays put on the tail. What it cuts off is a series
    in the odd powers of the inverse frequency, which is extrapolated away.
    """

    def spectrum(frequencies: Array) -> Array:
        return _powers(system, frequencies) * (2 / np.pi * load.rate / (load.rate**2 + frequencies**2))[:, None]

    period, ringing = 2 * np.pi / system.delays.max(), np.r_[roots, np.linalg.eigvals(system.dynamics)]
    edge = 2 * max(period, load.rate, ringing.imag[ringing.imag > 2 * abs(ringing.real)].max(initial=0))
    slowest = min(load.rate, abs(roots).min()) / 4
    breaks = np.r_[0, np.geomspace(slowest, edge, 2 + int(np.log2(edge / slowest)))]
    total, tapered, estimate = _integrated(spectrum, breaks, 0.0)[1].sum(axis=0), [], 0.0
    while True:
        panels = 4 + int(edge / period)
        frequencies, terms = _integrated(spectrum, np.linspace(edge, 2 * edge, panels + 1), total)
        tapered.append(total + erfc(9 * (frequencies / edge - 1.5)) / 2 @ terms)
        total, edge = total + terms.sum(axis=0), 2 * edge
        if len(tapered) < 3:
            continue
        before, estimate = estimate, (16 * tapered[-1] - 10 * tapered[-2] + tapered[-3]) / 7
        error = (abs(estimate - before) / _sizes(total)).max()
        if error <= _TOL:
            return estimate
        if panels * (1 + len(system.states) // 10) > _MOST_PANELS:
            message = f"The mean squares are known to about {error:.0e} only: the loop is far faster than its delay."
            warnings.warn(message, SolveWarning, stacklevel=5)
            return estimate


def _integrated(function: Callable[[Array], Array], breaks: Array, known: Array | float) -> tuple[Array, Array]:
    """Points and terms of a quadrature, on panels that are halved until they resolve the function."""
    (taus, fit), starts, lengths = gauss_fit(_NODES), breaks[:-1], np.diff(breaks)
    points, terms, sizes = [], [], None
    for depth in range(40, -1, -1):
        nodes = starts[:, None] + np.outer(lengths, taus)
        values = function(nodes.ravel()).reshape(*nodes.shape, -1) * lengths[:, None, None]
        sizes = _sizes(known + (fit[0] @ values).sum(axis=0)) if sizes is None else sizes
        # Gauss quadrature is exact to twice the degree whose terms are judged here.
        allowed = 1e-6 * np.maximum(fit[0] @ values, 1e-3 * sizes)
        done = (abs(fit[-2:] @ values).sum(axis=1) <= allowed).all(axis=1) | (not depth or len(starts) > _MOST_PANELS)
        points.append(nodes[done].ravel())
        terms.append((values[done] * fit[0][:, None]).reshape(-1, len(sizes)))
        if done.all():
            break
        halves = lengths[~done] / 2
        starts, lengths = np.r_[starts[~done], starts[~done] + halves], np.r_[halves, halves]
    return np.concatenate(points), np.concatenate(terms)


def _sizes(squares: Array) -> Array:
    """An output that is next to nothing beside another may be rounding error."""
    return squares + 1e-16 * squares.max() + 1e-300
