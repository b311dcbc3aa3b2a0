"""How often a guessed motion swings to and fro, which the first mesh must be fine enough to follow."""

from __future__ import annotations

import math

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array, call_rows, pattern
from pontryagin.transcription.guess import Guess, geometric_ends
from pontryagin.transcription.mesh import Mesh

_INTERVALS_PER_CYCLE = 5  # of degree 3, which then damp a free oscillation by less than 1% a cycle
_MOST_INTERVALS = 500  # a mode that needs more is taken for a vibration that nothing excites, and is left damped
_SAMPLES = 400  # in each phase: four for each cycle that the largest mesh can follow
_LINEARISATIONS = 5  # in each phase


def mesh_for(instance: Instance, guess: Guess, edge_count: int = 2) -> Mesh:
    """The default mesh, or a finer one if it would damp the guess's oscillations or skip over them.

    On too coarse a mesh the solver finds no solution, or one that exists only through the mesh's error.
    """
    model, free, driven = instance.model, 0.0, 0.0
    bounds, count = instance.marks(guess.constants), len(model.states)
    for phase, start, end in zip(model.equations.phases, bounds, bounds[1:], strict=False):
        # Unevenly spaced, so that no period can hide between the samples.
        times = start + (end - start) * (np.arange(_SAMPLES) + np.arange(_SAMPLES) * 0.618 % 1 / 2) / _SAMPLES
        values = guess.values(times, times)
        points = model.equations.points(values[:, :count], values[:, count:], guess.constants, times, times)
        slopes = np.nan_to_num(call_rows(phase.jacobian, _SAMPLES, points, instance.parameters)[0], posinf=0, neginf=0)
        rows, columns = pattern(phase.jacobian)
        own = (rows < count) & (columns < count)
        matrices = np.zeros((_LINEARISATIONS, count, count))
        matrices[:, rows[own], columns[own]] = slopes[:: _SAMPLES // _LINEARISATIONS, own]
        free += _natural_frequency(matrices) * (end - start) / (2 * np.pi)
        driven += _cycles(slopes[:, rows < count])
    # The swings of a table in time are between its knots, which are edges of the mesh already.
    needs = [_INTERVALS_PER_CYCLE * cycles for cycles in (free, driven * (driven > edge_count))]
    # One long interval can feign any growth at a finite cost, at a pole of the scheme. On shorter ones that is dearer.
    first, last = geometric_ends(instance)
    needs += (np.log(last[first != 0] / first[first != 0]).clip(0) ** 2 / 4).tolist()
    return Mesh(math.ceil(max([Mesh().count, *(need for need in needs if need <= _MOST_INTERVALS)])))


def _natural_frequency(matrices: Array) -> float:
    """Of the fastest mode with under a tenth of critical damping: on average, or at the start, where it may linger."""
    poles = np.linalg.eigvals(matrices)
    fastest = np.where(abs(poles.real) < 0.1 * abs(poles), poles.imag, 0).max(axis=1, initial=0)
    return float(max(fastest[0], fastest.mean()))


def _cycles(samples: Array) -> float:
    """The most that any column makes: in one cycle it crosses its range twice. Rounding noise makes none."""
    ranges = np.ptp(samples, axis=0)
    varying = ranges > 1e-3 * abs(samples).max(axis=0)
    return float((abs(np.diff(samples[:, varying], axis=0)).sum(axis=0) / (2 * ranges[varying])).max(initial=0))
