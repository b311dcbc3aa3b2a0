"""Covers a stretch of time with windows, splitting each until polynomials fit all that happens in it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array
from pontryagin.simulation.events import StopCondition
from pontryagin.simulation.fitting import (
    COUNT,
    NODES,
    SCAN_POINTS,
    constant,
    fit,
    misfit,
    rough_stretch,
    values_until,
)
from pontryagin.simulation.integrator import Integrator, Window
from pontryagin.simulation.memory import Memory
from pontryagin.simulation.sizes import FLOOR, Sizes
from pontryagin.simulation.stalls import Stalls, Stuck
from pontryagin.simulation.watch import Watch
from pontryagin.transcription.polynomials import basis

_FEWEST_WINDOWS = 8
_SWEEPS = 16  # of a window that is longer than a delay; one shorter than as many delays is cut into steps
_LONGEST_CHAIN = 4  # of unknowns through which noise is followed; each one smooths it
_NO_CUT = np.empty(0)


@dataclass(frozen=True)
class Piece:
    """A window's polynomials. `noise` is the error to expect in the outputs."""

    window: Window
    states: Array
    outputs: Array
    noise: Array
    last: Array  # the unknowns at the end


class March:
    """The state of an integration. `breaks`, `states` and `inputs` hold the motion so far."""

    integrator: Integrator

    def __init__(self, instance: Instance, horizon: Window, unknowns: Array, stop: StopCondition, tol: float) -> None:
        self.horizon, self.unknowns, self.stop, self.tol = horizon, unknowns, stop, tol
        model = instance.model
        # The errors of hundreds of steps add up.
        self.step_tol = float(np.clip(1e-4 * tol, 2e-15, 1e-11 if model.layout is None else 1e-7))
        self.breaks, self.stopped = [horizon.start], False
        self.states: list[Array] = []
        self.inputs: list[Array] = []
        self.sizes, self._stalls = (
            Sizes([*model.states, *(own for own in model.inputs if own.kind == "algebraic")]),
            Stalls(horizon),
        )
        self._failed_at, self._memory = np.nan, Memory(instance, horizon, max(0.01 * tol, 1e-13))

    def enter(self, integrator: Integrator) -> None:
        """Go on with the equations of another phase."""
        self.integrator, self._watch, self._output_peaks = integrator, Watch(integrator, self._memory), np.zeros(1)

    def advance(self, end: float, constants: Array) -> None:
        """Integrate up to `end`, or until the stopping condition holds."""
        start = self.breaks[-1]
        count = int(np.ceil(_FEWEST_WINDOWS * (end - start) / self.horizon.length))
        ends = list(np.linspace(start, end, count + 1)[:0:-1])
        while ends and not self.stopped:
            window = Window(self.breaks[-1], ends[-1])
            if window.length <= 0:
                ends.pop()
                continue
            try:
                if window.length > _SWEEPS * self._memory.shortest and self.states:
                    outcome = self._relaxed(window, constants)
                elif (known := self._known_until(window)) < window.end:
                    ends.append(known)
                    continue
                else:
                    outcome = self._attempt(window, self.setting(window, constants))
            except Stuck:
                # The equations often end where the run is meant to, as when a tank runs dry.
                self.stopped = self.stop.nearly_holds()
                if self.stopped:
                    return
                raise
            cuts = self._accept(outcome) if isinstance(outcome, Piece) else outcome
            tick = window.tick(self.horizon)
            ends += list(np.clip(window.times(cuts[::-1]), window.start + tick, window.end - tick))

    def setting(self, window: Window, constants: Array) -> Array:
        return self.integrator.setting(window, constants, self._memory.recall(window))

    def _known_until(self, window: Window) -> float:
        """How far into the window the delayed inputs are known and smooth."""
        reach = window.start + self._memory.shortest
        if reach <= window.start:
            raise Stuck("singular", window)
        end = reach if reach < window.end - 8 * window.tick(self.horizon) else window.end
        return self._memory.smooth_until(Window(window.start, end))

    def _relaxed(self, window: Window, constants: Array) -> Piece | Array:
        """Integrate a window again and again, each time with the delayed inputs that the last result gives."""
        integrator, memory, error = self.integrator, self._memory, np.inf
        present = memory.held()
        for _ in range(_SWEEPS):
            recalled = memory.recall(window, present)
            setting = integrator.setting(window, constants, recalled)
            if (start := integrator.consistent(setting, self.unknowns)) is None:
                break
            inherit = partial(self._terms, window, integrator.points(setting, NODES[:1], start[None])[0])
            run = partial(integrator.run, setting, start)
            if (values := self.sizes.integrate(run, start, inherit(abs(start)), inherit)) is None:
                break
            inputs = self._watch.outputs(integrator.points(setting, NODES, values))[:, self._watch.inputs]
            present = fit(memory.sources(values[:, : integrator.count], inputs))
            before, error = error, memory.error(window, recalled, present)
            if error <= 1:
                return self._attempt(window, setting)
            if not error < before:
                break
        return np.array([0.5])

    def _attempt(self, window: Window, setting: Array) -> Piece | Array:
        """The window's polynomials, or else the taus at which to split it."""
        integrator, start = self.integrator, self.integrator.consistent(setting, self.unknowns)
        if start is None:
            raise Stuck("inconsistent", window)
        self.unknowns = start
        self.sizes.note(start[None])
        first = integrator.points(setting, NODES[:1], start[None])[0]
        sizes = self.sizes.of(start[None], np.zeros(len(start)))
        terms = self._terms(window, first, sizes)
        values = self._step(window, setting, first, 0.1 * self.tol * sizes) if self._is_sliver(window) else None
        steps = 1
        if values is None:
            values = self.sizes.integrate(
                partial(integrator.run, setting, start), start, terms, partial(self._terms, window, first)
            )
            steps = integrator.steps
        if values is None:
            self._stalls.count_failure(window)
            if self._is_sliver(window):
                values = self._step(window, setting, first, 1e-6 * np.maximum(self.sizes.peaks, self.sizes.reach))
        if values is None:
            if self._is_shortest(window):
                raise Stuck("singular", window)
            # Halving homes in on trouble somewhere inside; trouble that recurs is more likely at the start.
            again, self._failed_at = self._failed_at == window.start, window.start
            return np.array([0.25 if again else 0.5])
        return self._fit(window, setting, values, self.sizes.of(values, terms), steps)

    def _terms(self, window: Window, first: Array, sizes: Array) -> Array:
        """No step is asked to be more accurate than the rounding of the clock and of the rates allows."""
        clock, rounding = self._clock(window) / FLOOR, np.spacing(1.0) / self.step_tol / FLOOR
        # Noise is no size for what has not moved at all, which has yet to borrow one.
        plain, has_moved = self._watch.inherited(first, sizes, window.length, clock)[0], sizes > 0
        for _ in range(_LONGEST_CHAIN):
            terms = self._watch.inherited(first, sizes, window.length, clock, rounding)[0] * has_moved
            # An unknown that is still below its own noise hands that noise on to those that it drives.
            if not (FLOOR * terms > 10 * sizes).any():
                break
            sizes = np.maximum(sizes, FLOOR * terms)
        return np.maximum(plain, terms)

    def _step(self, window: Window, setting: Array, first: Array, largest: Array) -> Array | None:
        """One explicit step across a sliver, if no state changes by more than `largest`.

        It is cheaper than SUNDIALS, which moreover cannot pass a jump in an algebraic variable.
        """
        integrator, count = self.integrator, self.integrator.count
        change = window.length * integrator.evaluate(first)
        change[count:] = 0
        last = integrator.consistent(setting, self.unknowns + change, 1.0) if all(abs(change) <= largest) else None
        if last is None:
            return None
        later = window.length * integrator.evaluate(integrator.points(setting, NODES[-1:], last[None])[0])
        if not all(abs(later[:count]) <= largest[:count]):
            return None
        return np.vstack([self.unknowns + np.outer(NODES[:-1], change), last])

    def _fit(self, window: Window, setting: Array, values: Array, sizes: Array, steps: int) -> Piece | Array:
        integrator, watch, count = self.integrator, self._watch, self.integrator.count
        errors = (misfit(values) / (self.tol * sizes + 1e-300))[:count]
        rough = errors.max() > 1 and not self._is_shortest(window)
        if rough and not watch.surfaces:
            return rough_stretch(values[:, errors.argmax()])
        points = integrator.points(setting, NODES, values)
        if integrator.feedback is not None:
            integrator.feedback.check_memory(points[:, -1], values[:, :count], points[:, integrator.fed])
        outputs = watch.outputs(points)
        peaks = np.nan_to_num(abs(outputs).max(axis=0), posinf=0.0)
        ends = (points[0], window.length), (points[-1], -window.length)
        terms = np.maximum(*(watch.inherited(point, sizes, span, self._clock(window))[1] for point, span in ends))
        noise = 100 * self.step_tol * (terms + peaks) + 1e-300
        crossings = watch.crossings(fit(outputs), noise)
        if rough:
            return _cuts(values[:, errors.argmax()], crossings)
        self._stalls.count_steps(window, steps)
        self._output_peaks = np.maximum(self._output_peaks, peaks)
        allowed = self.tol * np.maximum(peaks, FLOOR * self._output_peaks) + 10 * noise
        judged = watch.judged(outputs)
        output_errors = np.nan_to_num(misfit(judged) / allowed)
        if max(output_errors.max(initial=0), errors.max()) <= 1:
            missed = self._missed(window, setting, fit(values), fit(outputs), allowed, crossings)
            piece = Piece(window, fit(values[:, :count]), fit(outputs), noise + misfit(outputs), values[-1])
            return missed if len(missed) and not self._is_sliver(window) else piece
        if not self._is_sliver(window):
            return _cuts(judged[:, output_errors.argmax()], crossings)
        # A jump lies in here, and a polynomial through it would overshoot.
        self._stalls.count_jump(window)
        line = fit(values[0] + np.outer(NODES, values[-1] - values[0]))
        return Piece(window, line[:, :count], constant(outputs[0]), noise, values[-1])

    def _missed(
        self, window: Window, setting: Array, unknowns: Array, outputs: Array, allowed: Array, crossings: Array
    ) -> Array:
        """A tau, if there is one, inside a branch or a pulse that falls between two nodes."""
        unseen = (np.diff(np.searchsorted(NODES, crossings)) == 0) & (np.diff(crossings) > 1e-7)
        if unseen.any():
            return _middlemost((crossings[:-1] + crossings[1:])[unseen] / 2)
        count = int(SCAN_POINTS * window.length / self.horizon.length)
        if count < COUNT / 2 or not outputs.size:
            return _NO_CUT
        taus = (np.arange(count) + 0.382) / count
        rows = basis(taus, COUNT)
        scanned = self._watch.outputs(self.integrator.points(setting, taus, rows @ unknowns))
        errors = np.nan_to_num(abs(scanned - rows @ outputs) / allowed, posinf=0.0).max(axis=1)
        return taus[[errors.argmax()]] if errors.max() > 10 else _NO_CUT

    def _accept(self, piece: Piece) -> Array:
        """Keep a piece up to the stop, if it holds one. Returns a tau at which to split it instead, or none."""
        window, states, outputs, levels = piece.window, piece.states, piece.outputs, self._watch.levels
        tau, last = self.stop.first(window, outputs[:, levels], piece.noise[levels]), piece.last
        if tau is not None:
            # Errors are relative to the peak in the window, which may come long after the stop.
            before = np.maximum(abs(values_until(states, tau)).max(axis=0), self.sizes.peaks[: states.shape[1]])
            dwarfed = (abs(states).sum(axis=0) > 10 * before).any()
            if dwarfed and tau < 0.5 and not self._is_sliver(Window(window.start, window.times(tau))):
                return np.array([1.5 * tau])
            window, self.stopped = Window(window.start, window.times(tau)), True
            states, outputs = fit(values_until(states, tau)), fit(values_until(outputs, tau))
            last = np.r_[states.sum(axis=0), last[states.shape[1] :]]
            if window.length == 0 and self.states:  # what a jump led to needs a piece of some length to be seen
                self.breaks[-1] = float(np.nextafter(window.start, -np.inf))
        self.breaks.append(float(window.end))
        self.states.append(states)
        self.inputs.append(outputs[:, self._watch.inputs])
        self._memory.record(self.breaks[-1], states, self.inputs[-1])
        self.stop.record(window, outputs[:, levels], piece.noise[levels])
        self.sizes.note(values_until(states, 1.0))
        self.unknowns = last
        return _NO_CUT

    def _is_shortest(self, window: Window) -> bool:
        return window.length <= 8 * window.tick(self.horizon)

    def _is_sliver(self, window: Window) -> bool:
        """Whether a jump inside it is located closely enough."""
        return self._is_shortest(window) or window.length <= 100 * self.step_tol * self._stalls.elapsed(window)

    def _clock(self, window: Window) -> float:
        """The size that time has as a term: far from t = 0, the clock's rounding is noise in what depends on it."""
        return 0.005 * window.tick(self.horizon) / self.step_tol


def _cuts(values: Array, crossings: Array) -> Array:
    """A crossing is the likely cause of a misfit, but near an end the polynomial cannot be trusted to place it."""
    inner = crossings[abs(crossings - 0.5) < 0.46]
    return _middlemost(inner) if len(inner) else rough_stretch(values)


def _middlemost(taus: Array) -> Array:
    return taus[[abs(taus - 0.5).argmin()]]
