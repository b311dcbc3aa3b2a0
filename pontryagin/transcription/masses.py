"""Masses at the ends of the horizon, where the end conditions' multipliers can often do their work."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pontryagin.numeric import Array
from pontryagin.transcription.sides import imposed_times
from pontryagin.transcription.trajectory import Mass, Trajectory

Key = tuple[int, int, float]  # time derivative, constraint and time


def with_masses(trajectory: Trajectory, weights: dict[Key, float]) -> Trajectory:
    """Add the weights that the Lagrangian puts on constraints (masses) and on their time derivatives (dipoles).

    Where end conditions already fix a constraint's value, the weight there is arbitrary and is handed to them.
    Where they tie its value at the start to that at the end, the weight moves to the end.
    """
    grid, multipliers = trajectory.grid, trajectory.condition_multipliers.copy()
    weights, (start, end) = {key: size for key, size in weights.items() if size}, grid.times[[0, -1]].tolist()
    outer = sorted(key for key in weights if key[2] in (start, end) and len(multipliers))
    conditions = _equality_gradients(trajectory) if outer else np.empty(0)
    for derivative, constraint, time in outer:
        at_start, at_end = (_gradient(trajectory, constraint, derivative, side) for side in (0, 1))
        for wanted, moves in [(at_start, False), (at_start - at_end, True)] if time == start else [(at_end, False)]:
            shares = np.linalg.lstsq(conditions.T, np.nan_to_num(wanted))[0]
            if np.linalg.norm(conditions.T @ shares - wanted) <= 1e-7 * np.linalg.norm(wanted):
                size = weights.pop((derivative, constraint, time))
                multipliers += size * shares
                if moves:
                    weights[derivative, constraint, end] = weights.get((derivative, constraint, end), 0.0) + size
                break
    masses = [[Mass(*key[1:], size) for key, size in sorted(weights.items()) if key[0] == k] for k in (0, 1)]
    marked, settled = imposed_times(grid), trajectory.instance.settled
    dipoles = [
        dipole
        for dipole in masses[1]
        # A junction's equations leave no dipole. An end value on the limit leaves the slope one sign, and a dipole
        # may hold it to that.
        if dipole.time in marked
        and not (dipole.time == start and settled[0][dipole.constraint] and dipole.size > 0)
        and not (dipole.time == end and settled[1][dipole.constraint] and dipole.size < 0)
    ]
    return replace(trajectory, masses=tuple(masses[0]), dipoles=tuple(dipoles), condition_multipliers=multipliers)


def _equality_gradients(trajectory: Trajectory) -> Array:
    """By the constants, a row for each condition; zero for inequalities."""
    model, jacobian = trajectory.instance.model, trajectory.instance.static_gradients(trajectory.constants)
    return np.nan_to_num(jacobian[1:]) * np.array([entry.equality for entry in model.conditions])[:, None]


def _gradient(trajectory: Trajectory, constraint: int, derivative: int, end: int) -> Array:
    """Of a constraint's derivative at one end, by the constants; NaN if it depends on anything else that is free."""
    model, grid = trajectory.instance.model, trajectory.grid
    point = trajectory.at(np.array([end * (len(grid.degrees) - 1)]), np.array([float(end)]))
    slopes = point.evaluate(lambda phase: phase.derivative_gradients(constraint))
    slope, gradient = slopes[min(derivative, len(slopes) - 1)][0], np.zeros(len(model.constants))
    count = len(model.states)
    gradient[model.equations.shared] = slope[count + len(model.inputs) : -2]
    samples = {s.of: i for i, s in enumerate(model.samples, len(model.variables)) if s.mark == end * len(model.phases)}
    for state, own in zip(model.states, slope[:count], strict=True):
        if own and state.symbol not in samples:
            return np.full(len(gradient), np.nan)
        if own:
            gradient[samples[state.symbol]] += own
    held = slope[count : count + len(model.inputs)][list(model.holds)].any()
    return gradient * np.nan if held or (slope[-2] and grid.edges[-end].kind != "known") else gradient
