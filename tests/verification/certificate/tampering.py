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


def with_empty_arc(solution, time, adjoints):
    """An arc of no length at a break, on which the adjoints have these values."""
    motion = solution._motion
    place = int(abs(motion.grid.breaks - time).argmin())
    edge = int(np.searchsorted(motion.grid.first_interval, place))
    edges, domains = list(motion.grid.edges), list(motion.grid.domains)
    edges.insert(edge, edges[edge])
    domains.insert(edge, replace(domains[edge], fractions=np.array([0.0, 1.0]), degrees=domains[edge].degrees[:1]))
    grid, signals = replace(motion.grid, edges=tuple(edges), domains=tuple(domains)), {}
    for name in ("states", "inputs", "adjoints", "densities"):
        pieces = getattr(motion, name)
        coefficients = np.insert(pieces.coefficients, place, 0.0, axis=0)
        coefficients[place, 0] = adjoints if name == "adjoints" else pieces.on([0.0])[place, 0]
        signals[name] = replace(pieces, breaks=grid.breaks, coefficients=coefficients)
    return altered(solution, grid=grid, **signals)
