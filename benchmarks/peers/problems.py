"""The problems as the peers get them: with bounds, a guess and scales that suit the solution, but not its arcs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf, pi
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

DEGREE = pi / 180


@dataclass(frozen=True)
class Unknown:
    guess: tuple[float, float]  # at the start and at the end; a state's first is its initial value
    lower: float = -inf
    upper: float = inf
    scale: float = 1.0
    pinned: bool = False  # whether the guess at the end is required there

    def line(self, fractions: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.interp(fractions, [0, 1], self.guess)


@dataclass(frozen=True)
class Problem:
    """Minimises `running` integrated, or maximises the final value of the state `maximized`, or takes least time."""

    name: str
    states: Sequence[Unknown]
    controls: Sequence[Unknown]
    rates: Callable[[Sequence[Any], Sequence[Any], ModuleType], list[Any]]  # the module has the tool's exp and sin
    horizon: tuple[float, float, float] = (1, 1, 1)  # least, guess, greatest
    running: Callable[[Sequence[Any], Sequence[Any]], Any] | None = None
    maximized: int | None = None
    weight: float = 1.0  # the objective's scale factor
    walls: Sequence[float] = ()  # the first state's upper bound in each case of a sweep


def oscillator() -> Problem:
    states = [Unknown((3, 0), pinned=True), Unknown((1, 0), pinned=True)]
    return Problem("oscillator", states, [Unknown((0, 0), -1, 1)], lambda x, u, _: [x[1], u[0] - x[0]], (4, 6, inf))


def rocket() -> Problem:
    def rates(x: Sequence[Any], u: Sequence[Any], math: ModuleType) -> list[Any]:
        h, v, m = x
        return [v, (u[0] - 310 * v**2 * math.exp(-500 * (h - 1))) / m - 1 / h**2, -2 * u[0]]

    states = [Unknown((1, 1.01), 0.99, scale=0.01), Unknown((0, 0), scale=0.1), Unknown((1, 0.6), 0.5, pinned=True)]
    return Problem("rocket", states, [Unknown((2, 0), 0, 3.5)], rates, (0.05, 0.2, 1), maximized=0, weight=1e4)


def heat(cells: int) -> Problem:
    def rates(y: Sequence[Any], u: Sequence[Any], _: ModuleType) -> list[Any]:
        cubes = [own**3 for own in y]
        potentials = [(own + cube / 3) / 2 for own, cube in zip(y, cubes, strict=True)]
        fluxes = [0, *(cells * (right - left) for left, right in pairwise(potentials)), u[0]]
        return [cells * (right - left) - cube for (left, right), cube in zip(pairwise(fluxes), cubes, strict=True)]

    def running(y: Sequence[Any], u: Sequence[Any]) -> Any:
        return sum((own - 0.5) ** 2 for own in y) / (2 * cells) + 5e-4 * u[0] ** 2

    return Problem("heat", [Unknown((0, 0.5))] * cells, [Unknown((1, 0), -1, 1)], rates, running=running, weight=1e3)


def sweep(cases: int) -> Problem:
    return Problem(
        "bryson-denham",
        [Unknown((0, 0), pinned=True), Unknown((1, -1), pinned=True)],
        [Unknown((0, 0))],
        lambda x, u, _: [x[1], u[0]],
        running=lambda x, u: u[0] ** 2 / 2,
        walls=np.linspace(0.05, 0.16, cases).tolist(),
    )


def shuttle() -> Problem:
    def rates(x: Sequence[Any], u: Sequence[Any], math: ModuleType) -> list[Any]:
        (h, _, theta, v, gam, psi), attack, beta, sin, cos = x, u[0] / DEGREE, u[1], math.sin, math.cos
        r = 20_902_900 + h
        g, pressure = 1.4076539e16 / r**2, 1345 * 0.002378 * 32.174 / 203_000 * math.exp(-h / 23_800) * v**2
        lift = pressure * (-0.20704 + 0.029244 * attack)
        drag = pressure * (0.07854 - 0.0061592 * attack + 0.000621408 * attack**2)
        turning = v / r * cos(gam)
        return [
            v * sin(gam),
            turning * sin(psi) / cos(theta),
            turning * cos(psi),
            -drag - g * sin(gam),
            lift * cos(beta) / v + cos(gam) * (v / r - g / v),
            lift * sin(beta) / (v * cos(gam)) + turning * sin(psi) * math.tan(theta),
        ]

    steep = 89 * DEGREE
    states = [
        Unknown((260_000, 80_000), 0, scale=1e5, pinned=True),
        Unknown((0, 75 * DEGREE)),
        Unknown((0, 25 * DEGREE), -steep, steep),
        Unknown((25_600, 2500), 1, scale=1e4, pinned=True),
        Unknown((-DEGREE, -5 * DEGREE), -steep, steep, scale=0.1, pinned=True),
        Unknown((90 * DEGREE, 10 * DEGREE)),
    ]
    controls = [Unknown((17.4 * DEGREE,) * 2, -90 * DEGREE, 90 * DEGREE), Unknown((-75 * DEGREE, 0), -steep, DEGREE)]
    return Problem("shuttle", states, controls, rates, (100, 2000, 4000), maximized=2, weight=100)


PROBLEMS: dict[str, Callable[[], Problem]] = {
    "oscillator": oscillator,
    "rocket": rocket,
    "heat-160": lambda: heat(160),
    "heat-640": lambda: heat(640),
    "sweep-50": lambda: sweep(50),
    "sweep-1000": lambda: sweep(1000),
    "shuttle": shuttle,
}
