"""The parts of a controller that make up for delays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from pontryagin.feedback.designs.installation import Recollection
from pontryagin.feedback.linear_models.linear import LINE_ORDER, ONE, Channel, Labels, Linear, delay_line, gain, lags
from pontryagin.feedback.linear_models.loads import Random
from pontryagin.numeric import Array

_POINTS = 40  # of a quadrature over one delay

Estimate = tuple[list[Linear], list[Recollection]]  # its outputs are the `estimated` signals, which gains apply to


def estimated(labels: Labels) -> list[tuple[str, object]]:
    return [("estimated", label) for label in labels]


def recorder(channels: Sequence[Channel], signals: Labels) -> Estimate:
    """The signals as they are, among them the states of a delay line for each channel."""
    lines, weights = [delay_line(channel, LINE_ORDER) for channel in channels], np.eye(LINE_ORDER)[:, :, None]
    return [*lines, gain(1, signals, estimated(signals))], [
        Recollection(line.states, line.inputs, lags(channel.delay, LINE_ORDER).nodes, weights)
        for line, channel in zip(lines, channels, strict=True)
    ]


def input_delays(system: Linear, cost: Array, controls: Labels) -> dict[object, float] | None:
    """Each input's delay, if the plant is then one without delays that runs late, so that prediction is optimal.

    All controls must share one delay, and no load may have a longer one. The cost must not tie states to inputs.
    """
    count, delays = len(system.states), dict[object, set[float]]()
    for place, label in enumerate(system.columns[count:], count):
        source, delay = label if isinstance(label, Channel) else (label, 0.0)
        if label != ONE and cost[place, : len(cost) if delay else count].any():
            return None
        if system.rates[:, place].any():
            delays.setdefault(source, set()).add(delay)
    common = set().union(*(delays.get(label, ()) for label in controls))
    if len(common) != 1 or not max(common) or any(source not in system.inputs for source in delays):
        return None
    if any(len(own) > 1 or max(own) > max(common) for own in delays.values()):
        return None
    return {label: max(common if label in controls else delays.get(label, common)) for label in system.inputs}


def predictor(system: Linear, delays: dict[object, float], loads: Sequence[tuple[Labels, Array]]) -> Estimate:
    """The state one control delay ahead, and the loads as they will then act.

    `system` is the plant with its delays taken out. `loads` has the signals and the dynamics of each modelled load,
    whose first signal is the load itself. Where its course is still to come, its expected course stands in.
    """
    dynamics, states, horizon = system.dynamics, system.states, max(delays.values())
    parts, memories = [gain(expm(dynamics * horizon), states, estimated(states))], []
    for signals, model in loads:
        drive = np.outer(system.rates[:, system.places(signals[:1])], np.eye(len(model))[0])
        flow = expm(np.block([[dynamics, drive], [np.zeros_like(drive.T), model]]) * (horizon - delays[signals[0]]))
        parts.append(gain(flow[:, len(states) :], signals, estimated([*states, *signals])))
    acting = [label for label in delays if system.rates[:, system.places([label])].any()]
    for delay in sorted({delays[label] for label in acting} - {0.0}):
        inputs = [label for label in acting if delays[label] == delay]
        window, memory = _window(dynamics, system.rates[:, system.places(inputs)], states, inputs, delay)
        parts += [window, gain(expm(dynamics * (horizon - delay)), window.outputs, estimated(states))]
        memories.append(memory)
    return parts, memories


def surprise(system: Linear, label: str, load: Random, length: float) -> Array:
    """The variance of each state that comes from what a load does, unforeseen, in a stretch of time."""
    count, mesh = len(system.states), lags(length, _POINTS)
    dynamics = np.vstack(
        [system.rates[:, [*range(count), *system.places([label])]], np.r_[np.zeros(count), -load.rate]]
    )
    responses = np.array([expm(dynamics * lag)[:count, -1] for lag in mesh.nodes])
    return 2 * load.rate * load.variance * mesh.masses @ responses**2


def _window(dynamics: Array, drive: Array, states: Labels, inputs: Labels, delay: float) -> tuple[Linear, Recollection]:
    """What the inputs of the last `delay` will add to the states."""
    count, labels = len(states), [f"{label} under way for {delay:.12g}" for label in states]
    rates = np.hstack([dynamics, drive, -expm(dynamics * delay) @ drive])
    matrix = np.vstack([rates, np.eye(count + len(inputs), rates.shape[1])])
    window = Linear(matrix, labels, inputs, labels, [Channel(label, delay) for label in inputs])
    mesh = lags(delay, _POINTS)
    weights = np.array([mass * expm(dynamics * lag) @ drive for lag, mass in zip(mesh.nodes, mesh.masses, strict=True)])
    memory = Recollection(labels, inputs, mesh.nodes, weights, delay)
    return replace(window, cancelled=list(np.linalg.eigvals(dynamics))), memory
