"""Goddard's ascent: full thrust until the singular surface, along it until the fuel is gone, then a coast."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from studies.analytic.extremal import Array, Extremal, integrate, piecewise

Law = Callable[[Array], Any]


def _ascent(
    name: str, initial: Sequence[float], dry_mass: float, full: float, exhaust: float, drag: Law, gravity: Law
) -> Extremal:
    """`drag` and `gravity` are functions of y = (h, v, m)."""

    def rates(y: Array, thrust: float) -> Array:
        return np.array([y[1], (thrust - drag(y)) / y[2] - gravity(y), -thrust / exhaust])

    def surface(y: Array) -> Any:
        return y[2] * gravity(y) - drag(y) * (1 + y[1] / exhaust)

    def sustaining(y: Array) -> float:
        # The surface's rate is linear in the thrust, and a complex step gives it exactly.
        idle, firing = (surface(y + 1e-30j * rates(y, thrust)).imag for thrust in (0, full))
        return full * idle / (idle - firing)

    def follow(law: Law, until: Law, start: float, y: Any) -> Any:
        def event(t: float, y: Array) -> float:
            return until(y)

        event.terminal = True  # type: ignore[attr-defined]
        return integrate(lambda t, y: rates(y, law(y)), start, np.inf, y, events=event)

    laws: list[Law] = [lambda y: full, sustaining, lambda y: 0]
    times, pieces, y = [0.0], [], initial
    for law, until in zip(laws, [surface, lambda y: y[2] - dry_mass, lambda y: y[1]], strict=True):
        arc = follow(law, until, times[-1], y)
        times.append(arc.t[-1])
        pieces.append(arc.sol)
        y = arc.y[:, -1]
    state = piecewise(times, pieces)
    thrust = piecewise(times, [lambda t: full, lambda t: sustaining(state(t)), lambda t: 0])
    return Extremal(y[0], name, ["upper", "singular", "lower"], times, ["h", "v", "m"], state, thrust)


def goddard() -> Extremal:
    def drag(y: Array) -> Any:
        return 5.4915348492338101e-5 * y[1] ** 2 * np.exp(-y[0] / 23_800)

    return _ascent("T", [0, 0, 3], 1, 193.044, 1580.9425279876559, drag, lambda y: 32.174)


def rocket() -> Extremal:
    return _ascent(
        "u", [1, 0, 1], 0.6, 3.5, 0.5, lambda y: 310 * y[1] ** 2 * np.exp(500 * (1 - y[0])), lambda y: 1 / y[0] ** 2
    )
