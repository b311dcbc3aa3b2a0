"""Why an integration stopped short, in the user's names."""

from __future__ import annotations

import numpy as np

from pontryagin.errors import SolveError
from pontryagin.internals import internals
from pontryagin.numeric import Array
from pontryagin.results.diagnosis import Diagnosis
from pontryagin.results.history import History
from pontryagin.results.not_a_number import NotANumber, find_not_a_number
from pontryagin.simulation.march import March
from pontryagin.simulation.stalls import Stuck
from pontryagin.transcription.trajectory import Snapshot

_SLIDING = (
    "The equations switch or change faster than any step can follow, as a relay or dry friction does in a sliding"
    " mode. Smooth the switch, as in pt.tanh(e / 0.001) for pt.sign(e), or end the run there with stop_when"
)


class _Breakdown(Diagnosis):
    """A solve's diagnosis ends with advice on guesses, which a simulation has no use for."""

    def __str__(self) -> str:
        return f"{self.message}."


def failure(stuck: Stuck, march: March, so_far: History) -> SolveError:
    integrator, time = march.integrator, stuck.window.start
    model, count = integrator.loop.instance.model, integrator.count
    setting = march.setting(stuck.window, internals(so_far).motion.constants)
    point = integrator.points(setting, np.zeros(1), march.unknowns[None])[0]
    rates = integrator.evaluate(point)[:count]
    states, elapsed = march.unknowns[:count], time - march.horizon.start
    growth = np.nan_to_num(np.where(abs(states) >= 0.99 * march.sizes.peaks[:count], rates / states, 0.0), posinf=0.0)
    fault, ahead = None, np.r_[states + 1e-6 * elapsed * rates, march.unknowns[count:]]
    if growth.max() * elapsed > 1e6 or abs(states).max() > 1e150:
        worst = abs(states).argmax() if abs(states).max() > 1e150 else growth.argmax()
        reason = f"{model.states[worst].name} grows without bound; it has reached {states[worst]:.3g}"
    elif fault := _fault(march, stuck, setting, rates):
        reason = str(fault)
    elif stuck.cause == "inconsistent" or integrator.consistent(setting, ahead) is None:
        names = ", ".join(model.inputs[i].name for i in integrator.algebraics)
        reason = f"No values of {names} were found that solve the algebraic equations from there on"
        reason += "" if elapsed else ". If there are any, give a guess"
    else:
        pace = np.nan_to_num(abs(rates) / march.sizes.peaks[:count], posinf=0.0)
        fastest = f"The rate of {model.states[pace.argmax()].name} grows without bound"
        reason = fastest if pace.max() * elapsed > 1e5 else _SLIDING
    message = f"The simulation of {model.name!r} failed at t = {time:.9g}. {reason}"
    diagnosis = _Breakdown("not_a_number" if fault else "failed", message, not_a_number=fault)
    return SolveError(str(diagnosis), diagnosis, so_far)


def _fault(march: March, stuck: Stuck, setting: Array, rates: Array) -> NotANumber | None:
    """An operation that leaves its domain here or just ahead."""
    integrator, time = march.integrator, stuck.window.start
    instance, count = integrator.loop.instance, integrator.count
    steps = np.r_[0.0, np.logspace(-15, -5, 11) * march.horizon.length]
    unknowns = np.tile(march.unknowns, (len(steps), 1))
    unknowns[:, :count] += np.outer(steps, np.nan_to_num(rates, posinf=0.0, neginf=0.0))
    ahead = setting.copy()
    ahead[3] = march.horizon.end
    points = integrator.points(ahead, steps / stuck.window.length, unknowns)
    for point in points:
        if len(bad := [place for place in integrator.fed if not np.isfinite(point[place])]):
            name = instance.model.inputs[bad[0] - count].name
            return NotANumber(f"the function for control {name}", time, "the value", "", False)
        if not np.isfinite(integrator.evaluate(point)).all():
            snapshot = Snapshot(instance, np.array([integrator.phase.index]), point[None], np.empty((1, 0)))
            return find_not_a_number(snapshot, np.empty(0))
    return None
