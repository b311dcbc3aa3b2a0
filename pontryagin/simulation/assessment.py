"""What is read off a finished motion: integrals, the objective and the broken constraints."""

from __future__ import annotations

import casadi as ca
import numpy as np

from pontryagin.models.expressions.expression import postorder
from pontryagin.models.standard_form.equations import PhaseEquations
from pontryagin.numeric import Array, call
from pontryagin.results.diagnosis import Violation
from pontryagin.simulation.fitting import COUNT, NODES, fit
from pontryagin.transcription.polynomials import exceeding, gauss_fit
from pontryagin.transcription.trajectory import Motion, Snapshot


def sampled(motion: Motion, phases: Array, taus: Array) -> Snapshot:
    """At the same fractions of every piece, one piece after another. `phases` has an entry a piece."""
    starts, lengths = motion.states.breaks[:-1, None], np.diff(motion.states.breaks)[:, None]
    times, sides = (starts + lengths * taus).ravel(), np.repeat(starts + lengths / 2, len(taus))
    states, inputs = (part.on(taus).reshape(len(times), -1) for part in (motion.states, motion.inputs))
    points = motion.instance.model.equations.points(states, inputs, motion.constants, times, sides)
    return Snapshot(motion.instance, np.repeat(phases, len(taus)), points, np.empty((len(times), 0)))


def integrals(motion: Motion, phases: Array) -> tuple[float, Array]:
    """Of the running cost, and of each of the model's integrands."""
    taus, matrix = gauss_fit(COUNT)
    weights = np.outer(np.diff(motion.states.breaks), matrix[0]).ravel()
    _, running, integrands, _ = sampled(motion, phases, taus).evaluate(lambda phase: phase.values)
    return float(weights @ running[:, 0]), weights @ integrands


def fill_peaks(motion: Motion, phases: Array) -> None:
    """Set each variable that stands for a peak, in place, to the largest of what it bounds."""
    instance = motion.instance
    model = instance.model
    for index, variable in enumerate(model.variables):
        if variable.hidden:
            snapshot = sampled(motion, phases, np.linspace(0, 1, 65))
            holds = np.array(
                [[entry.holds_in(phase) for entry in model.path] for phase in range(len(model.phases))], dtype=bool
            )
            along = np.where(holds[snapshot.phases], snapshot.evaluate(lambda phase: phase.values)[3], -np.inf)
            residuals = np.r_[along.max(axis=0), call(model.equations.static, motion.constants, instance.parameters)[1]]
            own = [
                entry.name.startswith("peak(") and variable.symbol in set(postorder([entry.residual]))
                for entry in model.path + model.conditions
            ]
            motion.constants[index] += residuals[own].max()


def violations(motion: Motion, phases: Array, share: float) -> tuple[Violation, ...]:
    """The constraints that are broken by more than this share of their terms' size, the worst first."""
    snapshot = sampled(motion, phases, NODES)
    peaks = np.nan_to_num(abs(snapshot.points).max(axis=0))
    peaks[-2:] = motion.states.breaks[-1] - motion.states.breaks[0]
    worst: dict[str, Violation] = {}
    found = _along(motion, snapshot, peaks, share) + _once(motion, peaks)
    for size, violation in sorted(found, key=lambda pair: -pair[1].size / (pair[0] + 1e-300)):
        if violation.size > share * size:
            worst.setdefault(violation.name, violation)
    return tuple(worst.values())


def _along(motion: Motion, snapshot: Snapshot, peaks: Array, share: float) -> list[tuple[float, Violation]]:
    def sized(phase: PhaseEquations) -> ca.Function:
        terms = ca.fabs(ca.jacobian(phase.path, phase.equations.point)) @ ca.DM(peaks)
        return phase.at_point("sized", [phase.path, terms])

    breaks, found = motion.states.breaks, []
    residuals, terms = (part.reshape(len(breaks) - 1, COUNT, -1) for part in snapshot.evaluate(sized))
    for index, entry in enumerate(motion.instance.model.path):
        size = float(np.nan_to_num(terms[:, :, index], posinf=0.0).mean(axis=1).max())
        values = residuals[:, :, index] * (1 if not entry.equality else np.array([1, -1])[:, None, None])
        values = values.reshape(-1, COUNT)
        coefficients = fit(values.T).T
        ceilings = np.nan_to_num(coefficients[:, 0] + abs(coefficients[:, 1:]).sum(axis=1), nan=-np.inf)
        best, where = share * size, None
        for piece in np.argsort(-ceilings, kind="stable"):
            if ceilings[piece] <= best * (1 + 1e-9):
                break
            for _, _, tau, peak in exceeding(coefficients[piece], 0.0):
                if peak > best * (1 + 1e-9):
                    best, where = peak, piece % (len(breaks) - 1) + tau
        if where is not None:
            time = float(np.interp(where, np.arange(len(breaks)), breaks))
            found.append((size, Violation(entry.name, time, float(best))))
    return found


def _once(motion: Motion, peaks: Array) -> list[tuple[float, Violation]]:
    instance = motion.instance
    model = instance.model
    _, residuals, marks = call(model.equations.static, motion.constants, instance.parameters)
    sizes = np.nan_to_num(abs(motion.constants))
    sizes[len(model.variables) :][: len(model.samples)] = peaks[model.sample_columns]
    sizes[: len(model.variables)][[variable.kind == "time" for variable in model.variables]] = peaks[-1]
    slopes = instance.static_gradients(motion.constants)[1:]
    end = motion.states.breaks[-1]
    times = {s.symbol: float(end if s.mark == len(model.phases) else marks[s.mark]) for s in model.samples}
    found = []
    for entry, residual, size in zip(model.conditions, residuals, np.nan_to_num(abs(slopes)) @ sizes, strict=True):
        own = {times[node] for node in postorder([entry.residual]) if node in times}
        if (excess := abs(residual) if entry.equality else residual) > 0:
            found.append((size, Violation(entry.name, own.pop() if len(own) == 1 else None, float(excess))))
    return found
