"""Solutions made wrong on purpose."""

from dataclasses import replace

import numpy as np

_SIGNALS = ("states", "inputs", "adjoints", "densities")


def altered(solution, **fields):
    return replace(solution, _motion=replace(solution._motion, **fields))


def edited(solution, signal, change):
    """With `change` applied to a copy of one signal's coefficients, indexed by interval, degree and function."""
    pieces = getattr(solution._motion, signal)
    return altered(solution, **{signal: replace(pieces, coefficients=change(pieces.coefficients.copy()))})


def with_scaled_multipliers(solution, factor):
    """Every adjoint and multiplier at once, so that the conditions which are homogeneous in them still hold."""
    motion = solution._motion
    for signal in ("adjoints", "densities"):
        solution = edited(solution, signal, lambda coefficients: factor * coefficients)
    return altered(
        solution,
        masses=tuple(replace(mass, size=factor * mass.size) for mass in motion.masses),
        condition_multipliers=factor * motion.condition_multipliers,
        integral_multipliers=factor * motion.integral_multipliers,
    )


def with_shifted_junction(solution, shift):
    """The first junction moves, and the arcs on either side stretch to follow it."""
    motion = solution._motion
    grid = motion.grid.with_times(motion.grid.times + shift * (np.arange(len(motion.grid.edges)) == 1))
    return altered(
        solution, grid=grid, **{name: replace(getattr(motion, name), breaks=grid.breaks) for name in _SIGNALS}
    )
