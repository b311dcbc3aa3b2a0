"""Polynomials through samples, and functions of time turned into piecewise polynomials."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import Piecewise, basis

COUNT = 17
# Chebyshev points with both ends, so that no jump can hide beside an end.
NODES = (1 - np.cos(np.linspace(0, np.pi, COUNT))) / 2
_FIT = np.linalg.inv(basis(NODES, COUNT))
SCAN_POINTS = 4096  # fits are checked at least this densely over the horizon, which finds short pulses

_TAIL = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * NODES - 1, COUNT - 1))[-3:]
_UPPER_HALF = basis(NODES, COUNT)[:, COUNT // 2 :] @ _FIT[COUNT // 2 :]


def fit(values: Array) -> Array:
    """The polynomial through each column of values at the nodes. A constant comes out exactly."""
    return constant(values[0]) + _FIT @ (values - values[0])


def misfit(values: Array) -> Array:
    """The error of the polynomial through each column of values at the nodes, judged by its last terms."""
    return abs(_TAIL @ (values - values[0])).sum(axis=0)


def rough_stretch(values: Array) -> Array:
    """The nodes around a jump, a kink or a layer in one column of values; the middle if it is merely wavy."""
    ripple = abs(_UPPER_HALF @ (values - values[0]))
    if misfit(values) < 0.05 * ripple.max() or np.median(ripple) > 0.3 * ripple.max():
        return np.array([0.5])
    worst = int(ripple.argmax())
    nodes = [worst - 1, worst + 1]
    if worst > COUNT - 4:  # steep growth looks like a layer at the end, however much is cut off
        nodes.insert(0, COUNT // 2)
    return NODES[[node for node in nodes if 0 < node < COUNT - 1]]


def constant(values: Array) -> Array:
    return np.vstack([values, np.zeros((COUNT - 1, len(values)))])


def values_until(coefficients: Array, end: float) -> Array:
    """The polynomials' values at the nodes of [0, end]."""
    return basis(end * NODES, COUNT) @ coefficients


def fitted(function: Callable[[float], list[float]], name: str, start: float, end: float, tol: float) -> Piecewise:
    """Each piece is as long as `tol` allows, so pieces end at the function's jumps and kinks."""
    scan = start + (end - start) * (np.arange(SCAN_POINTS) + 0.382) / SCAN_POINTS
    scanned = np.array([function(time) for time in scan])
    tick = np.spacing(max(abs(start), abs(end)))
    # Far from t = 0 the clock's own rounding shows in the values.
    blur = 30 * tick * np.quantile(abs(np.diff(scanned, axis=0)), 0.9, axis=0) / (scan[1] - scan[0])
    sizes = abs(scanned).max(axis=0)

    def piece(left: float, right: float) -> Array | None:
        values = np.array([function(time) for time in np.r_[left + (right - left) * NODES[:-1], right]])
        allowed = tol * np.maximum(sizes, abs(values).max(axis=0)) + blur
        if (misfit(values) > allowed).any():
            return None
        coefficients = fit(values)
        inside = slice(*np.searchsorted(scan, [left, right]))
        errors = basis((scan[inside] - left) / (right - left), COUNT) @ coefficients - scanned[inside]
        return None if (abs(errors) > 3 * allowed).any() else coefficients

    breaks, pieces, slivers = [start], [], 0
    while breaks[-1] < end:
        good = left = breaks[-1]
        bad, best = end, piece(left, end)
        while (best is None or good > left) and bad - good > tick:
            middle = (good + bad) / 2
            if (found := piece(left, middle)) is None:
                bad = middle
            else:
                good, best = middle, found
        slivers = slivers + 1 if bad - left < 1e-7 * (end - start) else 0
        if slivers > 200:
            raise ModelError(
                f"The function for control {name!r} is not piecewise smooth near t = {left:.9g}. It must give the same"
                " value whenever it is called with the same time; put noise or measurements in a pt.table."
            )
        breaks.append(bad)
        pieces.append(constant(np.array(function(left))) if best is None else best)
    return Piecewise(np.array(breaks), np.array(pieces))
