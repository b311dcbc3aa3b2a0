"""Covers a stretch of time with windows, splitting each until polynomials fit all that happens in it."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from pontryagin.analysis.simulation.events import StopCondition
from pontryagin.analysis.simulation.fitting import (
    COUNT,
    FIT,
    NODES,
    SCAN_POINTS,
    constant,
    misfit,
    restricted,
    rough_stretch,
)
from pontryagin.analysis.simulation.integrator import Integrator, Window
from pontryagin.analysis.simulation.watch import Watch
from pontryagin.numeric import Array, call
from pontryagin.transcription.polynomials import basis

_FEWEST_WINDOWS = 8
_FLOOR = 1e-3  # a quantity never counts as smaller than this share of its peak, or of the terms that make it
_MOST_SETBACKS = 50  # failed integrations and slivers, with next to no time gained


class Stuck(Exception):
    """The integration cannot go on. `cause` is "inconsistent", "singular" or "chattering"."""

    def __init__(self, cause: str, window: Window) -> None:
        self.cause, self.window = cause, window


@dataclass(frozen=True)
class Piece:
    """A window's polynomials. `noise` is the error to expect in the outputs."""

    window: Window
    states: Array
    outputs: Array
    noise: Array
    last: Array  # the unknowns at the end


def step_tol(tol: float) -> float:
    """The error allowed in one step: the errors of hundreds of steps add up."""
    return float(np.clip(1e-4 * tol, 2e-15, 1e-10))


class March:
    """The state of an integration. `breaks`, `states` and `inputs` hold the motion so far."""

    watch: Watch

    def __init__(self, horizon: Window, unknowns: Array, stop: StopCondition, tol: float) -> None:
        self.horizon, self.unknowns, self.stop, self.tol = horizon, unknowns, stop, tol
        self.breaks, self.stopped = [horizon.start], False
        self.states: list[Array] = []
        self.inputs: list[Array] = []
        self.peaks = np.zeros(len(unknowns))
        self._reach = np.zeros(len(unknowns))  # the peaks of windows that were tried, for what starts from zero
        self._setbacks: deque[float] = deque(maxlen=_MOST_SETBACKS)

    @property
    def integrator(self) -> Integrator:
        return self.watch.integrator

    def enter(self, watch: Watch) -> None:
        """Go on with the equations of another phase."""
        self.watch, self._output_sizes = watch, np.zeros(1)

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
                outcome = self._attempt(window, self.integrator.setting(window, constants))
            except Stuck:
                # The equations often end where the run is meant to, as when a tank runs dry.
                self.stopped = bool(self.states) and self.stop.holds_within(*self._last_levels)
                if self.stopped:
                    return
                raise
            cuts = self._accept(outcome) if isinstance(outcome, Piece) else outcome
            tick = self._tick(window)
            ends += list(np.clip(window.times(cuts[::-1]), window.start + tick, window.end - tick))

    def _attempt(self, window: Window, setting: Array) -> Piece | Array:
        """The window's polynomials, or else the taus at which to split it."""
        integrator, watch, count = self.integrator, self.watch, self.integrator.count
        start = integrator.consistent(setting, self.unknowns)
        if start is None:
            raise Stuck("inconsistent", window)
        self.unknowns, self.peaks = start, np.maximum(self.peaks, abs(start))
        first = integrator.points(setting, NODES[:1], start[None])[0]
        clock = self._tick(window) / self.tol
        inherited = watch.inherited(first, np.maximum(abs(start), _FLOOR * self.peaks), window.length, clock)[0]
        floors = _FLOOR * np.maximum(self.peaks, inherited)
        values = self._integrate(setting, floors)
        shortest = window.length <= 8 * self._tick(window)
        sliver = shortest or window.length <= 0.01 * self.tol * self._elapsed
        if values is None:
            self._set_back(window)
            values = self._euler(window, setting, first) if sliver else None
            if values is None:
                if shortest:
                    raise Stuck("singular", window)
                return np.array([0.25])
        sizes = np.max([abs(values).max(axis=0), floors, self._newborn(abs(values).max())], axis=0)
        errors = (misfit(values) / (self.tol * sizes + 1e-300))[:count]
        if errors.max() > 1 and not shortest and not watch.surfaces:
            return rough_stretch(values[:, errors.argmax()])
        points = integrator.points(setting, NODES, values)
        if integrator.feedback is not None:
            integrator.feedback.check_memory(points[:, -1], values[:, :count], points[:, integrator.fed])
        outputs, unknowns = watch.outputs(points), constant(start) + FIT @ (values - start)
        fitted = constant(outputs[0]) + FIT @ (outputs - outputs[0])
        terms = np.maximum(*(watch.inherited(points[i], sizes, window.length, clock)[1] for i in (0, -1)))
        peaks = np.nan_to_num(abs(outputs).max(axis=0), posinf=0.0)
        noise = 100 * step_tol(self.tol) * (terms + peaks)
        crossings = watch.crossings(fitted, noise)
        if errors.max() > 1 and not shortest:
            return _middlemost(crossings) if len(crossings) else rough_stretch(values[:, errors.argmax()])
        self._output_sizes = np.maximum(self._output_sizes, _FLOOR * peaks)
        allowed = self.tol * np.maximum(peaks, self._output_sizes) + 10 * noise + 1e-300
        output_errors = np.nan_to_num(misfit(outputs) / allowed, posinf=0.0)
        if output_errors.max(initial=0) > 1 or errors.max() > 1:
            if not sliver:
                return _middlemost(crossings) if len(crossings) else rough_stretch(outputs[:, output_errors.argmax()])
            # A jump lies in here, and a polynomial through it would overshoot.
            self._set_back(window)
            line = constant(start) + FIT @ np.outer(NODES, values[-1] - start)
            return Piece(window, line[:, :count], constant(outputs[0]), noise, values[-1])
        missed = np.empty(0) if sliver else self._missed(window, setting, unknowns, fitted, allowed, crossings)
        return missed if len(missed) else Piece(window, unknowns[:, :count], fitted, noise, values[-1])

    def _integrate(self, setting: Array, floors: Array) -> Array | None:
        """An unknown with no size yet borrows one, and is integrated again if it proves much smaller."""
        known = np.max([abs(self.unknowns), floors, self._newborn(self.peaks.max())], axis=0)
        scales = np.where(known > 1e-280, known, np.where(self._reach > 0, self._reach, self.peaks.max() or 1.0))
        for _ in range(6):
            if self.integrator.feedback is not None:
                self.integrator.feedback.sizes = scales[: self.integrator.count]
            values = self.integrator.run(setting, self.unknowns, scales)
            if values is None:
                return None
            peaks = abs(values).max(axis=0)
            self._reach = np.maximum(self._reach, peaks)
            fitting = np.max([known, peaks, self._newborn(peaks.max())], axis=0)
            loose = (fitting > 1e-280) & (scales > 3 * fitting)
            if not loose.any():
                break
            scales = np.where(loose, 0.1 * fitting, scales)
        return values

    def _newborn(self, largest: float) -> Array:
        """Sizes for what has been next to nothing so far: a high power of time has no scale of its own.

        What was reached in a long window can be the end of an explosion, so the largest unknown is a cap.
        """
        return np.where(self.peaks < 1e-12 * self._reach, np.minimum(_FLOOR * self._reach, _FLOOR * largest), 0.0)

    def _euler(self, window: Window, setting: Array, first: Array) -> Array | None:
        """One explicit step across a sliver: SUNDIALS cannot pass a jump in an algebraic variable."""
        integrator, count = self.integrator, self.integrator.count
        change = window.length * call(integrator.equations, first, integrator.loop.instance.parameters)[0]
        change[count:] = 0
        if not (abs(change) <= 1e-6 * np.maximum(self.peaks, self._reach)).all():
            return None
        last = integrator.consistent(setting, self.unknowns + change, 1.0)
        if last is None:
            return None
        point = integrator.points(setting, NODES[-1:], last[None])[0]
        if not np.isfinite(call(integrator.equations, point, integrator.loop.instance.parameters)[0]).all():
            return None
        return np.vstack([self.unknowns + np.outer(NODES[:-1], change), last])

    def _missed(
        self, window: Window, setting: Array, unknowns: Array, outputs: Array, allowed: Array, crossings: Array
    ) -> Array:
        """A tau, if there is one, inside a branch or a pulse that falls between two nodes."""
        unseen = (np.diff(np.searchsorted(NODES, crossings)) == 0) & (np.diff(crossings) > 1e-7)
        if unseen.any():
            return _middlemost((crossings[:-1] + crossings[1:])[unseen] / 2)
        count = int(SCAN_POINTS * window.length / self.horizon.length)
        if count < COUNT / 2 or not outputs.size:
            return np.empty(0)
        taus = (np.arange(count) + 0.382) / count
        rows = basis(taus, COUNT)
        scanned = self.watch.outputs(self.integrator.points(setting, taus, rows @ unknowns))
        errors = np.nan_to_num(abs(scanned - rows @ outputs) / allowed, posinf=0.0).max(axis=1)
        return taus[[errors.argmax()]] if errors.max() > 10 else np.empty(0)

    def _accept(self, piece: Piece) -> Array:
        """Keep a piece up to the stop, if it holds one. Returns a tau at which to split it instead, or none."""
        window, states, outputs, levels = piece.window, piece.states, piece.outputs, self.watch.levels
        tau = self.stop.first(window, outputs[:, levels], piece.noise[levels]) if self.stop.levels else None
        if tau is not None:
            # Errors are relative to the peak in the window, which may come long after the stop.
            before = abs(basis(tau * NODES, COUNT) @ states).max(axis=0)
            small = abs(states).sum(axis=0) > 10 * np.maximum(before, self.peaks[: len(before)])
            if 0 < tau < 0.5 and small.any() and tau * window.length > 8 * self._tick(window):
                return np.array([1.5 * tau])
            window, self.stopped = Window(window.start, window.times(tau)), True
            states, outputs = restricted(states, tau), restricted(outputs, tau)
        if window.length > 0 or not self.states:
            self.breaks.append(float(window.end))
            self.states.append(states)
            self.inputs.append(outputs[:, self.watch.inputs])
        self.stop.record(window, outputs[:, levels])
        self.unknowns = piece.last
        self.peaks[: states.shape[1]] = np.maximum(self.peaks[: states.shape[1]], abs(_AT_NODES @ states).max(axis=0))
        self._output_sizes = np.fmax(self._output_sizes, _FLOOR * abs(outputs[0]))
        self._last_levels = outputs[:, levels].sum(axis=0), piece.noise[levels]
        return np.empty(0)

    def _set_back(self, window: Window) -> None:
        self._setbacks.append(window.start)
        gained = window.start - self._setbacks[0]
        if len(self._setbacks) == _MOST_SETBACKS and gained < max(1e-5 * self._elapsed, 1000 * self._tick(window)):
            raise Stuck("chattering", window)

    @property
    def _elapsed(self) -> float:
        return max(self.breaks[-1] - self.horizon.start, 1e-4 * self.horizon.length)

    def _tick(self, window: Window) -> float:
        """The least step of time that the clock can show."""
        return float(np.spacing(max(-window.start, window.end, 1e-6 * self.horizon.length)))


_AT_NODES = basis(NODES, COUNT)


def _middlemost(taus: Array) -> Array:
    return taus[[abs(taus - 0.5).argmin()]]
