"""Solutions made wrong on purpose, or put together by hand."""

from dataclasses import replace

import numpy as np

from pontryagin.transcription.grid import Domain, Edge, Grid
from pontryagin.transcription.polynomials import Piecewise, gauss_fit
from pontryagin.transcription.preparation import Preparation
from pontryagin.transcription.solved_scales import solved_scales
from pontryagin.transcription.trajectory import Trajectory
from tests.verification.certificate.problems import solution_of

_SIGNALS = ("states", "inputs", "adjoints", "densities")
_TERMS = 10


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


def assembled(problem, breaks, objective, conditions, **signals):
    """From functions of time, for a problem with one state, one control and a fixed horizon."""
    instance, template, (taus, fit) = Preparation(problem).instance({}), solution_of("regulator"), gauss_fit(_TERMS)
    model, times = instance.model, breaks[:-1, None] + np.diff(breaks)[:, None] * taus
    signals.setdefault("densities", lambda t: np.zeros((len(model.path), *t.shape)))
    pieces = {name: Piecewise(breaks, fit @ np.moveaxis(own(times), 0, -1)) for name, own in signals.items()}
    domain = Domain(0, (breaks - breaks[0]) / np.ptp(breaks), np.full(len(times), _TERMS))
    motion = Trajectory(
        instance=instance,
        grid=Grid("radau", (Edge(breaks[0], "known", (0,)), Edge(breaks[-1], "known", (1,))), (domain,)),
        constants=pieces["states"](breaks[[-sample.mark for sample in model.samples]])[:, 0],
        objective=objective,
        condition_multipliers=np.array(conditions, dtype=float),
        integral_multipliers=np.zeros(0),
        **pieces,
    )
    scales = solved_scales(motion, template._estimate.scales)
    return replace(template, _motion=motion, _estimate=replace(template._estimate, scales=scales))
