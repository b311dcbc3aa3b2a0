"""Error estimates, and the finer meshes that they call for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pontryagin.numeric import Array, pattern
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.junctions import missing_degrees, singular_ends
from pontryagin.transcription.mesh import variable_count
from pontryagin.transcription.polynomials import antiderivative, basis, gauss_fit
from pontryagin.transcription.scaling import Scales, adjoint_sizes, objective_size
from pontryagin.transcription.space.norms import by_interval, damped, over_space_and_time
from pontryagin.transcription.space.transfer import transferred
from pontryagin.transcription.trajectory import Snapshot, Trajectory

HIGHEST_DEGREE = 10
_SPLIT_DEGREE = 6
_CHEAP = 3000  # variables
_GRADING = 0.15
_MANY = 12  # states, from which they may be a field written cell by cell


@dataclass(frozen=True)
class LocalErrors:
    """For each interval, the relative error that arises in it, and how fast more nodes would shrink that."""

    primal: Array
    adjoint: Array
    decay: Array  # the factor gained with each degree
    layers: Array  # -1 or 1 where diffusion has a thin layer at the interval's start or end, and else 0
    in_mean: bool  # as a field's are, to which a thin layer adds little

    @property
    def worst(self) -> Array:
        # The tolerance is a promise about the primal; adjoints are only kept within reach of it.
        return np.maximum(self.primal, 0.1 * self.adjoint)


def adjoint_care(trajectory: Trajectory) -> float:
    """A field's adjoint can have jumps that no mesh resolves, so it counts only while refining is cheap."""
    model = trajectory.instance.model
    return min(1.0, (_CHEAP / variable_count(model, int(trajectory.grid.degrees.sum()))) ** 3) if model.layout else 1.0


def local_errors(trajectory: Trajectory, scales: Scales) -> LocalErrors:
    """Compare each polynomial with the integral of its own equation, sampled between the nodes."""
    grid, count = trajectory.grid, len(scales.states)
    taus, fit = gauss_fit(int(grid.degrees.max()) + 3)
    ends = np.r_[taus, 1.0]
    integrate = basis(ends, len(taus) + 1) @ antiderivative(len(taus)) @ fit
    lengths = np.diff(grid.breaks)[:, None]
    shape = (len(lengths), len(taus), -1)
    snapshot = trajectory.on(taus)
    rates, cost, integrands, _ = (part.reshape(shape) for part in snapshot.evaluate(lambda phase: phase.values))
    gradient = snapshot.evaluate(lambda phase: phase.gradient)[1].reshape(shape)[..., :count]
    model, middles = trajectory.instance.model, trajectory.on(np.array([0.5]))
    damping, leverage = _sensitivities(middles, scales, lengths)

    def residual(polynomial: Array, slopes: Array) -> Array:
        return polynomial[:, 1:] - polynomial[:, :1] - lengths[..., None] * (integrate @ slopes)

    sizes = adjoint_sizes(trajectory, scales)
    states = residual(trajectory.states.on(np.r_[0.0, ends]), rates)
    adjoints = residual(trajectory.adjoints.on(np.r_[0.0, ends]), -gradient)
    layers = np.zeros(len(lengths), dtype=int)
    if model.layout is None and count < _MANY:
        states, adjoints = states / damping[:, None], adjoints / damping[:, None]
    else:
        states, adjoints = damped(middles, lengths[:, 0], states, adjoints)
        # After a jump in what drives it, diffusion starts like a root of time; its adjoint ends so.
        layers[grid.first_interval[1:] - 1], layers[grid.first_interval[:-1]] = 1, -1
    states = by_interval(model.states, states / scales.states, lengths[:, 0])
    adjoints = by_interval(model.states, adjoints / sizes, lengths[:, 0]) * adjoint_care(trajectory)
    intervals, degrees = np.arange(len(lengths)), grid.degrees
    integral_sizes = np.r_[
        objective_size(trajectory, scales), scales.constants[len(scales.constants) - integrands.shape[2] :]
    ]
    beyond = (fit @ np.concatenate([cost, integrands], axis=2))[intervals[:, None], degrees[:, None] + np.arange(1, 3)]
    quadrature = abs(beyond).max(axis=1) * lengths / (2 * degrees[:, None] + 1) / integral_sizes
    # An input's highest term says how much the next one, which it lacks, would move the states.
    top = degrees[:, None] - 1 - missing_degrees(grid, len(scales.inputs))
    highest = abs(np.take_along_axis(trajectory.inputs.coefficients, top[:, None], axis=1)[:, 0])
    inputs = 0.1 * highest * leverage / (2 * degrees[:, None] + 1) * (top > 0)
    primal = np.hstack([states, 0.1 * quadrature, by_interval(model.inputs, inputs[:, None], lengths[:, 0])]).max(
        axis=1
    )

    layers *= (layers < 0) == (primal > 0.1 * adjoints.max(axis=1))
    spectrum = np.concatenate(
        [trajectory.states.coefficients / scales.states, trajectory.adjoints.coefficients / sizes], axis=2
    )
    leading = np.hstack([states, 0.1 * adjoints]).argmax(axis=1)
    spectrum = np.maximum.accumulate(abs(spectrum[intervals, :, leading])[:, ::-1], axis=1)[:, ::-1] + 1e-300
    span = np.clip(degrees - 1, 1, 4)
    decay = (spectrum[intervals, degrees - span] / spectrum[intervals, degrees]) ** (1 / span)
    return LocalErrors(
        np.nan_to_num(primal, nan=1.0),
        np.nan_to_num(adjoints.max(axis=1), nan=1.0),
        np.fmin(decay, 30),
        layers,
        model.layout is not None,
    )


def _sensitivities(middles: Snapshot, scales: Scales, lengths: Array) -> tuple[Array, Array]:
    """How much a fast state's own decay damps a residual, and how far a unit of each input moves the states."""
    count, width = len(scales.states), len(scales.inputs)
    decay, pushes = np.zeros((len(lengths), count)), np.zeros((len(lengths), width))
    for phase in np.unique(middles.phases):
        own = np.flatnonzero(middles.phases == phase)[:, None]
        slopes = np.nan_to_num(middles[own[:, 0]].evaluate(lambda equations: equations.jacobian)[0], posinf=0, neginf=0)
        rows, columns = pattern(middles.instance.model.equations.phases[phase].jacobian)
        diagonal = (rows == columns) & (rows < count)
        decay[own, rows[diagonal]] = np.maximum(-slopes[:, diagonal], 0)
        driven = (rows < count) & (columns >= count) & (columns < count + width)
        effects = abs(slopes[:, driven]) / scales.states[rows[driven]] / (1 + (lengths * decay)[own, rows[driven]] / 10)
        np.maximum.at(pushes, (own, columns[driven] - count), effects)
    model = middles.instance.model
    for delayed, source in enumerate(model.delay_sources, model.delayed_inputs.start):
        if source >= count:
            pushes[:, source - count] += pushes[:, delayed].max()
    algebraic = np.array([entry.kind == "algebraic" for entry in model.inputs], dtype=bool)
    return 1 + lengths * decay / 10, np.maximum(pushes, algebraic / scales.inputs / scales.time) * lengths


def refined(grid: Grid, errors: LocalErrors, target: float) -> Grid:
    """Raise the degree where the solution is smooth enough for that to reach the target, and split elsewhere."""
    worst = errors.worst
    # An error far below the largest may only be its echo.
    flagged = worst > max(target, 1e-4 * worst.max())
    gain = np.log(np.maximum(worst / target, 1.0)) + 1
    extra = np.ceil(gain / np.log(np.maximum(errors.decay, 1.1))).astype(int)
    split = flagged & (grid.degrees + extra > HIGHEST_DEGREE)
    degrees = np.where(split, np.clip(grid.degrees + 1, _SPLIT_DEGREE, 8), grid.degrees + flagged * extra)
    pieces = np.where(split, np.clip(np.ceil(np.exp(gain / (degrees + 1))), 2, 4), 1).astype(int)
    graded = errors.layers * (split & (errors.decay < 2))
    return subdivided(
        grid,
        np.where(graded, np.clip(np.ceil(gain / 1.5) + 1, 2, 4 if errors.in_mean else 8).astype(int), pieces),
        degrees,
        graded,
    )


def enriched(grid: Grid, again: bool = False) -> Grid:
    """A mesh that is finer everywhere, to measure a result's error against.

    If one was not enough, the ends of singular arcs are split too: a thin layer there hardly moves the states, so
    the local errors miss it, but it moves the junction.
    """
    pieces = 1 + (grid.degrees > HIGHEST_DEGREE)
    degrees = np.where(pieces > 1, grid.degrees - 2, grid.degrees + 2)
    if again:
        ends = [interval for _, interval, _ in singular_ends(grid)]
        pieces[ends], degrees[ends] = 4, np.minimum(grid.degrees[ends], HIGHEST_DEGREE)
    return subdivided(grid, pieces, degrees)


def subdivided(grid: Grid, pieces: Array, degrees: Array, graded: Array | None = None) -> Grid:
    """Into equal pieces, or into ones that shrink towards the start (`graded` is -1) or the end (1)."""
    starts, ends = grid.fractions
    interval = np.repeat(np.arange(len(pieces)), pieces)
    piece = np.arange(len(interval)) - (np.cumsum(pieces) - pieces)[interval]
    shares = piece / pieces[interval]
    if graded is not None:
        towards = graded[interval]
        shares = np.select(
            [towards < 0, towards > 0],
            [_GRADING ** (pieces[interval] - piece) * (piece > 0), 1 - _GRADING**piece],
            shares,
        )
    fractions = starts[interval] + (ends - starts)[interval] * shares
    cuts = np.searchsorted(interval, grid.first_interval)
    return grid.with_domains(
        [
            replace(domain, fractions=np.r_[fractions[first:last], 1.0], degrees=degrees[interval[first:last]])
            for domain, first, last in zip(grid.domains, cuts[:-1], cuts[1:], strict=True)
        ]
    )


def difference(coarse: Trajectory, fine: Trajectory, scales: Scales) -> float:
    """The largest relative change in the objective, the states, the variables and the edges' times."""
    coarse, model = transferred(coarse, fine.instance), fine.instance.model
    taus, fit = gauss_fit(int(fine.grid.degrees.max()) + 1)
    snapshot, shares = fine.on(taus), np.outer(np.diff(fine.grid.breaks) / (fine.grid.horizon or 1.0), fit[0]).ravel()
    count, variables = len(scales.states), np.flatnonzero([not variable.hidden for variable in model.variables])
    states = coarse.states(snapshot.points[:, -2], snapshot.points[:, -1]) - snapshot.points[:, :count]
    changes = [
        abs(coarse.objective - fine.objective) / objective_size(fine, scales),
        over_space_and_time(model.states, states / scales.states, shares),
        (abs(coarse.constants - fine.constants) / scales.constants)[variables].max(initial=0),
    ]
    if len(coarse.grid.edges) == len(fine.grid.edges):
        changes.append(abs(coarse.grid.times - fine.grid.times).max() / scales.time)
    return float(max(changes))
