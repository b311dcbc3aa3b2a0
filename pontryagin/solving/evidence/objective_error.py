"""How far a result's objective is from the optimum, priced by its own adjoints (Becker and Rannacher 2001)."""

from __future__ import annotations

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solving.evidence.samples import Samples
from pontryagin.transcription.polynomials import basis, derivative
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.schemes import stacked

PRESSED = 1e-6  # a relative mass beyond what the barrier alone can explain


def mesh_prices(samples: Samples) -> Array:
    """By interval, what the objective owes to the equations holding only at the nodes."""
    trajectory, grid = samples.trajectory, samples.trajectory.grid
    states, weights = trajectory.states.coefficients, trajectory.integral_multipliers
    steps = basis(samples.taus, states.shape[1]) @ derivative(states.shape[1]) @ states
    defects = samples.spans * samples.rates - samples.fit[0][:, None] * steps
    algebraic = samples.spans * samples.path * trajectory.densities.on(samples.taus) * samples.equality
    between = (trajectory.adjoints.on(samples.taus) * defects).sum(axis=(1, 2)) + algebraic.sum(axis=(1, 2))
    between += (samples.spans[..., 0] * (samples.cost[..., 0] + samples.integrands @ weights)).sum(axis=1)
    taus, shares = (stacked(grid.scheme, grid.degrees, name) for name in ("nodes", "weights"))
    intervals, nodes = np.nonzero(shares)
    _, cost, integrands, _ = trajectory.at(intervals, taus[intervals, nodes]).evaluate(lambda own: own.values)
    at_nodes = np.bincount(intervals, shares[intervals, nodes] * (cost[:, 0] + integrands @ weights))
    return abs(between - at_nodes * grid.lengths)


def arc_prices(samples: Samples, scales: Scales) -> Array:
    """By interval, what other arcs could change: the integral of H - min H, and what is left of complementarity."""
    trajectory, grid = samples.trajectory, samples.trajectory.grid
    instance, model = trajectory.instance, trajectory.instance.model
    columns = slice(len(model.states), len(model.states) + len(model.inputs))
    controls = np.array([entry.kind == "control" for entry in model.inputs], dtype=bool)
    free = np.array([own.steering & controls for own in model.equations.phases])[grid.interval_phase, None]
    densities, slopes = trajectory.densities.on(samples.taus), samples.gradient[..., columns].copy()
    priced = np.tile(~samples.equality, (len(slopes), 1))
    masses = np.zeros(priced.shape)
    if not grid.is_structured:
        # A limit on the states has a mass at each node, where the adjoints jump. Polynomials do not show that.
        priced &= samples.direct
        masses += samples.masses * (~priced & ~samples.equality)
        slopes[(masses * scales.path).max(axis=1, initial=0) > PRESSED * scales.objective] = 0
    for index, entry in enumerate(model.path):
        if entry.is_box and (control := model.input_index.get(entry.bounded)) is not None and controls[control]:
            slopes[..., control] -= entry.side * densities[..., index]
            priced[:, index] = False  # H is minimised within these bounds
    inputs = trajectory.inputs.on(samples.taus)
    lower, upper = np.array([(box.lower, box.upper) for box in instance.boxes])[grid.interval_phase].swapaxes(0, 1)
    curvatures = np.fmax(samples.points.evaluate(lambda own: own.input_curvatures)[0].reshape(inputs.shape), 0)
    newton = np.clip(np.nan_to_num(-slopes / curvatures), -scales.inputs, scales.inputs)
    steps = np.clip(inputs + newton, lower[:, None, columns], upper[:, None, columns]) - inputs
    gains = (samples.spans * abs(steps * (slopes + curvatures * steps / 2)) * free).sum(axis=(1, 2))
    gains += (samples.spans * abs(densities * samples.path) * priced[:, None]).sum(axis=(1, 2))
    if grid.is_structured:
        gains += (samples.spans * np.maximum(-densities, 0) * priced[:, None]).sum(axis=1) @ scales.path
    for mass in trajectory.masses:
        place = np.searchsorted(grid.breaks, mass.time)
        masses[max(place - 1, 0) : place + 1, mass.constraint] += abs(mass.size)
        gains[max(place - 1, 0)] -= (
            min(mass.size, 0) * scales.path[mass.constraint] * ~samples.equality[mass.constraint]
        )
    return gains + (masses * samples.peaks).sum(axis=1)
