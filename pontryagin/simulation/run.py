"""One simulation from start to end: discontinuities, phases, jumps, and the values that are read on the way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import is_constant, postorder
from pontryagin.numeric import Array, call
from pontryagin.results.history import History
from pontryagin.results.signals import Signal
from pontryagin.simulation.assessment import integrals
from pontryagin.simulation.closed_loop import ClosedLoop
from pontryagin.simulation.events import StopCondition
from pontryagin.simulation.failure import failure
from pontryagin.simulation.feedback import Feedback
from pontryagin.simulation.fitting import constant
from pontryagin.simulation.integrator import Integrator, Window
from pontryagin.simulation.march import March
from pontryagin.simulation.scenario import Scenario
from pontryagin.simulation.stalls import Stuck
from pontryagin.transcription.polynomials import Piecewise
from pontryagin.transcription.trajectory import Motion


class Run:
    """After `complete`, `motion` is the result and `phases` gives the phase of each of its pieces."""

    def __init__(self, scenario: Scenario, loop: ClosedLoop, stop: StopCondition, tol: float) -> None:
        self.scenario, self.loop, self.model = scenario, loop, scenario.instance.model
        self.constants = scenario.constants.copy()
        self.boundaries = np.maximum.accumulate(scenario.boundaries)
        algebraics = scenario.inputs[[entry.kind == "algebraic" for entry in self.model.inputs]]
        self.march = March(
            loop.instance, Window(*self.boundaries[[0, -1]]), np.r_[scenario.states, algebraics], stop, tol
        )
        self.phases = np.empty(0, dtype=int)
        self.running_cost = 0.0

    @property
    def motion(self) -> Motion:
        march = self.march
        breaks = np.array(march.breaks if march.states else march.breaks * 2)
        states = np.array(march.states or [constant(self.scenario.states)])
        inputs = np.array(march.inputs or [constant(np.full(len(self.model.inputs), np.nan))])
        return Motion(self.scenario.instance, Piecewise(breaks, states), Piecewise(breaks, inputs), self.constants)

    def complete(self, signals: Mapping[int, Signal], feedback: Feedback | None) -> None:
        march, breaks = self.march, self._breaks(signals)
        for index in range(len(self.model.phases)):
            start, end = self.boundaries[index : index + 2]
            march.enter(Integrator(self.loop, index, signals, feedback, march.step_tol))
            self._jump(index)
            self._read_boundary(index, "right")
            for time in [*breaks[(breaks > start) & (breaks < end)], end]:
                self._check_causal(index)
                try:
                    march.advance(time, self.constants)
                except Stuck as stuck:
                    raise failure(stuck, march, History(self.motion)) from None
                if march.stopped:
                    break
            self.phases = np.pad(self.phases, (0, len(march.states) - len(self.phases)), constant_values=index)
            if march.stopped:
                break
            self._read_boundary(index + 1, "left")
            self._read_integrals(index)
        self._finish()

    def _breaks(self, signals: Mapping[int, Signal]) -> Array:
        """The known discontinuities; of those that differ only by rounding, one."""
        instance, (start, end) = self.loop.instance, self.boundaries[[0, -1]]
        own = [internals(signal).pieces.breaks for signal in signals.values()]
        times = np.unique(np.concatenate([instance.marks(self.constants), instance.searched_times(start, end), *own]))
        near = 4 * np.spacing(abs(times))
        apart = (abs(times[:, None] - self.boundaries).min(axis=1) > near) & (np.diff(times, prepend=-np.inf) > near)
        return times[apart]

    def _jump(self, index: int) -> None:
        model = self.model
        if not model.phases[index].jumps:
            return
        self._read_samples()
        after = [i for i, s in enumerate(model.samples, len(model.variables)) if (s.mark, s.side) == (index, "right")]
        constants = self.constants.copy()
        constants[after] = 0  # each jump's condition is `after - value == 0`
        residuals = call(model.equations.static, constants, self.scenario.instance.parameters)[1]
        values = {entry.name: -residual for entry, residual in zip(model.conditions, residuals, strict=True)}
        phase, unknowns = model.phases[index].name, self.march.unknowns.copy()
        for i, state in enumerate(model.states):
            unknowns[i] = values[f"{phase}.{state.name}.jump"]
            if not np.isfinite(unknowns[i]):
                raise ModelError(f"The jump of {state.name!r} into phase {phase!r} is NaN, or uses a later value.")
        self.march.unknowns = unknowns

    def _check_causal(self, index: int) -> None:
        """Rates may use values from the past, but none that is still to come."""
        shared = self.model.equations.shared
        if np.isnan(self.constants[shared]).any():
            self._read_samples()
            used = set(postorder(self.model.phases[index].rates))
            for i in shared[np.isnan(self.constants[shared])]:
                if (symbol := self.model.constants[i]) in used:
                    time = self.march.breaks[-1]
                    raise ModelError(f"The rates use `{symbol}`, which a simulation does not know at t = {time:.9g}.")

    def _read_boundary(self, mark: int, side: str) -> None:
        """The states at a phase's end come from the integrator, as a phase of no length has no polynomial."""
        places = {state.symbol: i for i, state in enumerate(self.model.states)}
        for i, sample in enumerate(self.model.samples, len(self.model.variables)):
            if (sample.mark, sample.side) == (mark, side) and sample.of in places:
                self.constants[i] = self.march.unknowns[places[sample.of]]

    def _read_samples(self, finished: bool = False) -> None:
        """Fill in the point values that the motion so far gives."""
        if not self.march.states:
            return
        model, instance, motion, now = self.model, self.scenario.instance, self.motion, self.march.breaks[-1]
        marks, near = instance.marks(self.constants), 8 * np.spacing(abs(now))
        if finished:
            marks[len(model.phases)] = now
        for i, (sample, column) in enumerate(
            zip(model.samples, model.sample_columns, strict=True), len(model.variables)
        ):
            time = marks[[sample.mark]]
            side = time + (near if sample.side == "right" else -near * (sample.mark != len(model.phases)))
            settled = finished or (column < len(model.states) and sample.mark > len(model.phases))
            if np.isnan(self.constants[i]) and (time - near if settled else side) <= now:
                self.constants[i] = motion.values(time, side)[0, column]
        instance.fill_internal(self.constants)

    def _read_integrals(self, index: int) -> None:
        """Fill in the integrals that end with this phase, which later ones may use."""
        later = self.model.phases[index + 1 :]
        if later and self.model.integrals:
            self._read_samples()
            values = integrals(self.motion, self.phases)[1] if len(self.phases) else np.zeros(len(self.model.integrals))
            for i, value in enumerate(values):
                if all(is_constant(phase.integrands[i], 0) for phase in later):
                    self.constants[i - len(self.model.integrals)] = value

    def _finish(self) -> None:
        model, end = self.model, self.march.breaks[-1]
        self._read_boundary(len(model.phases), "left")
        self._read_samples(finished=True)
        first = len(self.constants) - len(model.integrals)
        # An integrand can hold another integral, as a variance holds a mean.
        for _ in range(1 + np.count_nonzero(model.equations.shared >= first)):
            self.running_cost, self.constants[first:] = integrals(self.motion, self.phases)
        for i, variable in enumerate(model.variables):
            if variable.kind == "time":
                self.constants[i] = min(self.constants[i], end)

    @property
    def closed_motion(self) -> Motion:
        return replace(self.motion, instance=self.loop.instance)
