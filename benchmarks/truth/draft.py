"""A problem and its answer while a family draws them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

import pontryagin as pt
from benchmarks.truth.case import Answer, Case, Path, Route
from benchmarks.truth.curves import PEAKS, Curve, Peak, Wave

Option = TypeVar("Option")

_WIDTHS = (1e-4, 1e-2)  # of narrow features; the solver is to find them down to the first


class Draft:
    """Families with a fixed horizon can be drawn into one draft side by side, and their costs then add up."""

    def __init__(self, name: str, random: np.random.Generator) -> None:
        self.random = random
        self.horizon = self.uniform(1, 4)
        self.problem = pt.Problem(name, final_time=self.horizon)
        self.answer = Answer(self.horizon)
        self.route: Route | None = None
        self.way: Any = None  # set while a family's load is to be raised by following
        self.history: list[str] = []
        self._cost: Any = 0.0

    def case(self) -> Case:
        self.problem.minimize(self._cost)
        return Case(self.problem, self.answer, self.route, tuple(self.history))

    def uniform(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def log_uniform(self, low: float, high: float) -> float:
        return float(np.exp(self.uniform(np.log(low), np.log(high))))

    def pick(self, options: Sequence[Option]) -> Option:
        return options[self.random.integers(len(options))]

    def sign(self) -> int:
        return self.pick((-1, 1))

    def coin(self) -> bool:
        return self.pick((False, True))

    def time(self, low: float, high: float) -> float:
        """A marked time between these shares of the horizon."""
        self.answer.marks.append(self.horizon * self.uniform(low, high))
        return self.answer.marks[-1]

    def wave(self, amplitude: float, mean: float = 0.0, cycles: tuple[float, float] = (0.4, 1.5)) -> Wave:
        return Wave(mean, amplitude, 2 * np.pi * self.uniform(*cycles) / self.horizon, self.uniform(0, 2 * np.pi))

    def peak(self, extent: float) -> Peak:
        """A narrow one, somewhere between 0 and `extent`."""
        share = self.log_uniform(*_WIDTHS)
        self.has_detail(share)
        return Peak(self.pick(PEAKS), extent * self.uniform(0.1, 0.9), extent * share)

    def peak_in_time(self) -> Peak:
        peak = self.peak(self.horizon)
        self.answer.marks += peak.marks
        return peak

    def has_detail(self, share: float) -> None:
        self.answer.finest = min(self.answer.finest, share)

    def ends_freely(self, final_time: float) -> None:
        self.problem.final_time = pt.free(guess=final_time * self.log_uniform(0.5, 2))
        self.answer.final_time = final_time

    def name(self, wanted: str) -> str:
        return wanted if wanted not in self.problem._statement.names else self.name(wanted + "_")

    def state(
        self, name: str, value: Curve, ends: str = "initial", adjoint: Curve | None = None, mirrored: bool = False
    ) -> Any:
        """A state that takes `value` at the minimum, and is fixed there at the `ends`: initial, both or neither."""
        name = self.name(name)
        self.answer.paths[name] = Path(value, adjoint, mirrored)
        initial = None if ends == "neither" else float(value(0.0))
        final = float(value(self.answer.final_time)) if ends == "both" else None
        return self.problem.state(name, initial=initial, final=final)

    def control(self, name: str, **options: Any) -> Any:
        return self.problem.control(self.name(name), **options)

    def load(self, critical: float, value: float) -> Any:
        """A number beyond the bifurcation at `critical`, or a parameter that is to be followed there from below."""
        if self.way is None:
            return value
        values = np.linspace(critical * self.uniform(0.4, 0.8), value, self.random.integers(2, 6))
        self.route, self.way = Route(self.way, "load", tuple(values.tolist())), None
        return self.problem.parameter("load", value)

    def add_cost(self, cost: Any, value: float, size: float | None = None) -> None:
        """One term of the objective, and its value at the minimum."""
        self._cost = self._cost + cost
        self.answer.objective += float(value)
        self.answer.objective_size += abs(float(value if size is None else size))

    def add_price(self, state: Any, price: float) -> None:
        """A cost on a state's final value."""
        final = self.answer.paths[state.data].value(self.answer.final_time)
        self.add_cost(price * self.problem.final(state), price * final)


Family = Callable[[Draft], None]
