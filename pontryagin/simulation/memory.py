"""The delayed inputs of a window, read from the motion so far: the method of steps (Bellman 1961)."""

from __future__ import annotations

from bisect import bisect_left, bisect_right

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array
from pontryagin.simulation.fitting import COUNT, NODES, constant, fit, misfit
from pontryagin.simulation.integrator import Window
from pontryagin.simulation.sizes import FLOOR
from pontryagin.transcription.polynomials import Piecewise, basis


class Memory:
    """The polynomials of the delays' sources, window by window. Before the start they read as their first value."""

    def __init__(self, instance: Instance, horizon: Window, tol: float) -> None:
        self._horizon, self._tol = horizon, tol
        # A delay of zero is written into the equations instead.
        self._groups = [(delay, which) for delay, which in instance.delay_groups if delay > 0]
        self._sources = instance.model.delay_sources
        self.shortest = min((delay for delay, _ in self._groups), default=np.inf)
        self._breaks, self.peaks = [horizon.start], np.zeros(len(self._sources))
        self._pieces: list[Array] = []

    def record(self, end: float, states: Array, inputs: Array) -> None:
        if self._groups:
            self._breaks.append(end)
            self._pieces.append(self.sources(states, inputs))
            self.peaks = np.fmax(self.peaks, abs(self._pieces[-1]).sum(axis=0))

    def sources(self, states: Array, inputs: Array) -> Array:
        return np.hstack([states, inputs])[:, self._sources]

    def smooth_until(self, window: Window) -> float:
        """The latest end at which one polynomial still fits each delayed input. Its own past must be known.

        So a window ends wherever a delay brings back a jump or a kink, whatever its cause, until it has faded.
        """
        end, near = window.end, 8 * window.tick(self._horizon)
        for delay, which in self._groups:
            first = bisect_right(self._breaks, window.start - delay + near)
            ends = [time + delay for time in self._breaks[first : bisect_left(self._breaks, end - delay - near)]]
            if ends and not self._fits(Window(window.start, end), delay, which):
                rough = bisect_left(
                    ends, True, 1, key=lambda own: not self._fits(Window(window.start, own), delay, which)
                )
                end = ends[rough - 1]
        return end

    def recall(self, window: Window, present: Array | None = None) -> Array:
        """The delayed inputs' polynomials. A window longer than a delay needs an estimate of its `present` sources."""
        values = np.zeros((COUNT, len(self._sources)))
        for delay, which in self._groups:
            values[:, which] = self._read(self._past(window, delay, present), window, delay, NODES)[:, which]
        return fit(values)

    def held(self) -> Array:
        """A first estimate of a window's sources: they stay as they are."""
        return constant(self._pieces[-1].sum(axis=0))

    def error(self, window: Window, recalled: Array, present: Array) -> float:
        """How far the delayed inputs that were used are from those that the result gives, as a share of what may be."""
        taus, errors = np.r_[NODES, (NODES[1:] + NODES[:-1]) / 2], []
        for delay, which in self._groups:
            values = self._read(self._past(window, delay, present), window, delay, taus)
            errors.append(self._relative(values - basis(taus, COUNT) @ recalled, values)[which].max())
        return max(errors)

    def _fits(self, window: Window, delay: float, which: Array) -> bool:
        past = self._past(window, delay)
        # Every earlier piece is looked at, so that no pulse falls between two nodes.
        middles = ((past.breaks[:-1] + past.breaks[1:]) / 2 + delay - window.start) / window.length
        taus = np.r_[NODES, middles[(middles > 0) & (middles < 1)]]
        values = self._read(past, window, delay, taus)
        errors = np.vstack([misfit(values[:COUNT]), values - basis(taus, COUNT) @ fit(values[:COUNT])])
        return bool((self._relative(errors, values)[which] <= 1).all())

    def _relative(self, errors: Array, values: Array) -> Array:
        sizes = np.maximum(abs(values).max(axis=0), FLOOR * self.peaks)
        return abs(errors).max(axis=0) / (self._tol * sizes + 1e-300)

    def _past(self, window: Window, delay: float, present: Array | None = None) -> Piecewise:
        """The pieces that the shifted window meets."""
        first = max(min(bisect_right(self._breaks, window.start - delay), len(self._pieces)) - 1, 0)
        last = max(bisect_left(self._breaks, window.end - delay), first + 1)
        breaks, pieces = self._breaks[first : last + 1], self._pieces[first:last]
        if present is not None and last > len(self._pieces):
            breaks, pieces = [*breaks, window.end], [*pieces, present]
        if not pieces:
            return Piecewise(np.array(breaks * 2), np.zeros((1, COUNT, len(self._sources))))
        return Piecewise(np.array(breaks), np.array(pieces))

    def _read(self, past: Piecewise, window: Window, delay: float, taus: Array) -> Array:
        times, inset = window.times(taus), min(8 * window.tick(self._horizon), window.length / 2)
        return past(times - delay, np.clip(times, window.start + inset, window.end - inset) - delay)
