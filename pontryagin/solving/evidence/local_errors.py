"""Errors in time: where they arise, and how much a result changes with its mesh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pontryagin.numeric import Array, pattern
from pontryagin.solving.evidence.samples import Samples
from pontryagin.transcription.junctions import missing_degrees
from pontryagin.transcription.mesh import variable_count
from pontryagin.transcription.polynomials import antiderivative, basis, gauss_fit
from pontryagin.transcription.scaling import Scales, local_adjoint_sizes, objective_size
from pontryagin.transcription.solved_scales import solved_scales
from pontryagin.transcription.space.norms import by_interval, damped, over_space_and_time
from pontryagin.transcription.space.transfer import transferred
from pontryagin.transcription.trajectory import Snapshot, Trajectory

_CHEAP = 3000  # variables
_POINTWISE = 3e-3  # of a control's own error, which counts as an error in the states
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


def local_errors(samples: Samples, scales: Scales) -> LocalErrors:
    """Compare each polynomial with the integral of its own equation, sampled between the nodes."""
    trajectory, taus, fit, count = samples.trajectory, samples.taus, samples.fit, len(scales.states)
    grid, ends, lengths = trajectory.grid, np.r_[taus, 1.0], trajectory.grid.lengths[:, None]
    integrate = basis(ends, len(taus) + 1) @ antiderivative(len(taus)) @ fit
    rates, cost, integrands, gradient = samples.rates, samples.cost, samples.integrands, samples.gradient[..., :count]
    model, middles = trajectory.instance.model, trajectory.on(np.array([0.5]))
    damping, leverage = _sensitivities(middles, scales, lengths, scales.states_at(grid.middles))

    def residual(polynomial: Array, slopes: Array) -> Array:
        return polynomial[:, 1:] - polynomial[:, :1] - lengths[..., None] * (integrate @ slopes)

    sizes, state_sizes = local_adjoint_sizes(trajectory, scales)[:, None], scales.states_at(grid.middles)[:, None]
    states = residual(trajectory.states.on(np.r_[0.0, ends]), rates)
    adjoints = residual(trajectory.adjoints.on(np.r_[0.0, ends]), -gradient)
    layers = np.zeros(len(lengths), dtype=int)
    if model.layout is None and count < _MANY:
        states, adjoints = states / damping[:, None], adjoints / damping[:, None]
    else:
        states, adjoints = damped(middles, lengths[:, 0], states, adjoints)
        # After a jump in what drives it, diffusion starts like a root of time; its adjoint ends so.
        layers[grid.first_interval[1:] - 1], layers[grid.first_interval[:-1]] = 1, -1
    states = by_interval(model.states, states / state_sizes, lengths[:, 0])
    adjoints = by_interval(model.states, adjoints / sizes, lengths[:, 0]) * adjoint_care(trajectory)
    intervals, degrees = np.arange(len(lengths)), grid.degrees
    integral_sizes = np.r_[
        objective_size(trajectory, scales), scales.constants[len(scales.constants) - integrands.shape[2] :]
    ]
    beyond = (fit @ np.concatenate([cost, integrands], axis=2))[intervals[:, None], degrees[:, None] + np.arange(1, 3)]
    quadrature = abs(beyond).max(axis=1) * lengths / (2 * degrees[:, None] + 1) / integral_sizes
    quadrature[:, 0] /= scales.worth_at(grid.middles).states.max(axis=1)
    # An input's highest term says how much the next one, which it lacks, would move the states.
    top = degrees[:, None] - 1 - missing_degrees(grid, len(scales.inputs))
    highest = abs(np.take_along_axis(trajectory.inputs.coefficients, top[:, None], axis=1)[:, 0])
    inputs = 0.1 * highest * leverage / (2 * degrees[:, None] + 1) * (top > 0)
    if grid.is_structured and model.layout is None:
        # In a short interval a wrong control hardly moves the states, but the user reads the control too.
        is_regular = top == degrees[:, None] - 1
        is_regular &= np.array([own.kind == "control" and not own.hidden for own in model.inputs], dtype=bool)
        is_regular[np.r_[grid.first_interval[:-1], grid.first_interval[1:] - 1]] = False  # a cusp may lie there
        inputs = np.maximum(inputs, _POINTWISE * highest / scales.inputs * is_regular)
    primal = np.hstack([states, 0.1 * quadrature, by_interval(model.inputs, inputs[:, None], lengths[:, 0])]).max(
        axis=1
    )

    primal = np.maximum(primal, (samples.blur / scales.path).max(axis=1, initial=0) * (model.layout is None))

    layers *= (layers < 0) == (primal > 0.1 * adjoints.max(axis=1))
    spectrum = np.concatenate(
        [trajectory.states.coefficients / state_sizes, trajectory.adjoints.coefficients / sizes], axis=2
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


def _sensitivities(middles: Snapshot, scales: Scales, lengths: Array, sizes: Array) -> tuple[Array, Array]:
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
        effects = abs(slopes[:, driven]) / sizes[own, rows[driven]] / (1 + (lengths * decay)[own, rows[driven]] / 10)
        np.maximum.at(pushes, (own, columns[driven] - count), effects)
    model = middles.instance.model
    for delayed, source in enumerate(model.delay_sources, model.delayed_inputs.start):
        if source >= count:
            pushes[:, source - count] += pushes[:, delayed].max()
    algebraic = np.array([entry.kind == "algebraic" for entry in model.inputs], dtype=bool)
    return 1 + lengths * decay / 10, np.maximum(pushes, algebraic / scales.inputs / scales.time) * lengths


def difference(coarse: Trajectory, fine: Trajectory, guessed: Scales, scales: Scales | None = None) -> float:
    """The largest relative change in the objective, the states, the variables and the edges' times."""
    scales = scales or solved_scales(fine, guessed)
    coarse, model = transferred(coarse, fine.instance), fine.instance.model
    taus, fit = gauss_fit(int(fine.grid.degrees.max()) + 1)
    snapshot, shares = fine.on(taus), np.outer(np.diff(fine.grid.breaks) / (fine.grid.horizon or 1.0), fit[0]).ravel()
    count, variables = len(scales.states), np.flatnonzero([not variable.hidden for variable in model.variables])
    states = coarse.states(snapshot.points[:, -2], snapshot.points[:, -1]) - snapshot.points[:, :count]
    changes = [
        abs(coarse.objective - fine.objective) / objective_size(fine, scales),
        over_space_and_time(model.states, states / scales.states_at(snapshot.points[:, -2]), shares),
        (abs(coarse.constants - fine.constants) / scales.constants)[variables].max(initial=0),
    ]
    if len(coarse.grid.edges) == len(fine.grid.edges):
        changes.append(abs(coarse.grid.times - fine.grid.times).max() / scales.time)
    return float(max(changes))
