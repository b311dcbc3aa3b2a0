"""Tells an integration that is slow from one that will never finish."""

from __future__ import annotations

from collections import deque
from typing import Literal

from pontryagin.simulation.integrator import Window

_MOST_FAILURES, _MOST_JUMPS, _MOST_LABOURED = 150, 20, 6
_MANY_STEPS = 1200  # a smooth motion that one polynomial fits takes a few hundred


class Stuck(Exception):
    """The integration cannot pass the start of this window."""

    def __init__(self, cause: Literal["inconsistent", "singular", "chattering"], window: Window) -> None:
        self.cause, self.window = cause, window


class Stalls:
    """Raises `Stuck` when much trouble has gained next to no time."""

    def __init__(self, horizon: Window) -> None:
        self.horizon = horizon
        self._failures: deque[float] = deque(maxlen=_MOST_FAILURES)
        self._jumps: deque[float] = deque(maxlen=_MOST_JUMPS)
        self._laboured: deque[float] = deque(maxlen=_MOST_LABOURED)

    def elapsed(self, window: Window) -> float:
        """The scale of time. A horizon can be far longer than the motion, when a condition is to stop it."""
        return max(window.start - self.horizon.start, 1e-4 * self.horizon.length)

    def count_failure(self, window: Window) -> None:
        self._count(self._failures, window, self._instant(window))

    def count_jump(self, window: Window) -> None:
        self._count(self._jumps, window, self._instant(window))

    def count_steps(self, window: Window, steps: int) -> None:
        """Count the steps of a window that looks smooth: chattering can stay below the tolerance."""
        if steps > _MANY_STEPS:
            self._count(self._laboured, window, 1e-3 * self.horizon.length)

    def _instant(self, window: Window) -> float:
        return max(1e-5 * self.elapsed(window), 1000 * window.tick(self.horizon))

    @staticmethod
    def _count(times: deque[float], window: Window, least_gain: float) -> None:
        times.append(window.start)
        if len(times) == times.maxlen and times[-1] - times[0] < least_gain:
            raise Stuck("chattering", window)
