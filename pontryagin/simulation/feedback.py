"""Feedback laws written in Python, as a function that the integrator can call."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.errors import ModelError, unknown_name
from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import Array
from pontryagin.results.field_signals import Profile
from pontryagin.simulation.controls import Function
from pontryagin.simulation.shield import Shield
from pontryagin.transcription.space.elements import Elements
from pontryagin.transcription.space.layout import field_columns

Place = int | slice | tuple[str, Elements, Array]  # among the states; a field has its space and mesh too


class States:
    """The `x` of a law `f(t, x)`: `x["name"]` or `x.name` is a number, an array, or a field's profile."""

    __slots__ = ("_places", "_values")

    def __init__(self, places: Mapping[str, Place], values: list[float]) -> None:
        self._places, self._values = places, values

    def __getitem__(self, name: Any) -> Any:
        place = self._places.get(str(name))
        if place is None:
            raise unknown_name("state", name, self._places)
        if isinstance(place, tuple):
            return Profile(str(name), place[0], place[1], np.array(self._values)[place[2]])
        return self._values[place] if isinstance(place, int) else np.array(self._values[place])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self[name]

    __iter__ = None

    def __repr__(self) -> str:
        return repr({name: self[name] for name in self._places})


class Feedback:
    """All the laws together. `sizes` are the states' present sizes, which set the steps of finite differences."""

    def __init__(self, model: Model, laws: Sequence[Function]) -> None:
        self.laws, self.places = laws, [place for law in laws for place in law.places]
        self.sizes = np.ones(len(model.states))
        index = {state.name: i for i, state in enumerate(model.states)}
        self._names: dict[str, Place] = {name: index[name] for name in model.shown(index)}
        for field, columns in field_columns(model.states).items():
            assert model.layout is not None
            self._names[field] = model.layout.spaces[field], model.layout.elements(field), columns
        for name, parts in model.vectors.items():
            if parts[0] in index:
                self._names[name] = slice(index[parts[0]], index[parts[-1]] + 1)
        self._asked: list[tuple[float, Array, Array]] = []
        self.shield, shape = Shield(), (len(self.places), len(index))
        slopes = _Callback(self.shield, lambda t, x: self.slopes(t, x, self.sizes).ravel("F"), shape[1], shape)
        self.callback = _Callback(self.shield, self, shape[1], (shape[0], 1), slopes)

    def __call__(self, time: float, states: Array) -> list[float]:
        view = States(self._names, states.tolist())
        return [value for law in self.laws for value in law(time, view)]

    def along(self, times: Array, states: Array) -> Array:
        return np.array([self(time, row) for time, row in zip(times, states, strict=True)])

    def check_memory(self, times: Array, states: Array, values: Array) -> None:
        """The integrator goes back and forth in time, so a law that remembers would give nonsense."""
        self._asked.append((times[len(times) // 2], states[len(times) // 2], values[len(times) // 2]))
        changed = np.zeros(len(self.places), dtype=bool)
        for time, earlier, value in self._asked[:: -max(1, len(self._asked) // 4)]:
            self(times[-1], states[-1])  # whatever it remembers is now of the present
            changed |= abs(self(time, earlier) - value) > 1e-9 * np.fmax(abs(value), abs(values).max(axis=0))
        if changed.any():
            name = next(law.name for law in self.laws if self.places[changed.argmax()] in law.places)
            raise ModelError(
                f"The function for control {name!r} gave two values for the same t and x. It is called out of order,"
                " so it can have no memory or noise: make what it remembers a state."
            )

    def slopes(self, time: float, states: Array, sizes: Array) -> Array:
        """Derivatives by the states: the smaller of the two one-sided ones, so that a jump does not count."""
        steps = 1e-7 * np.maximum(abs(states), sizes)
        # No step reaches zero, where a law may switch or leave its domain.
        states = np.where(abs(states) < 2 * steps, np.copysign(2 * steps, states), states)
        middle, times = self(time, states), np.full(len(states), time)
        ahead, behind = ((self.along(times, states + np.diag(step)) - middle).T / step for step in (steps, -steps))
        return np.nan_to_num(np.where(abs(behind) < abs(ahead), behind, ahead), posinf=0.0, neginf=0.0)

    def drift(self, time: float, states: Array, step: float) -> Array:
        """The size of the derivative by time: the smaller in two steps, again so that a jump does not count."""
        values = self.along(time + step * np.arange(3), np.tile(states, (3, 1)))
        return np.nan_to_num(abs(np.diff(values, axis=0) / step).min(axis=0), posinf=0.0)


class _Callback(ca.Callback):
    """(t, states) -> a dense matrix. Only the derivative by the states is given: the integrator needs no other."""

    def __init__(
        self,
        shield: Shield,
        function: Callable[[float, Array], Any],
        count: int,
        shape: tuple[int, int],
        slopes: Any = None,
    ) -> None:
        super().__init__()
        self._shield = shield
        self._function, self._count, self._shape, self._slopes = function, count, shape, slopes
        self.construct("feedback", {})

    def get_n_in(self) -> int:
        return 2

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._count if index else 1)

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(*self._shape)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        time, states = np.frombuffer(arguments[0])[0], np.frombuffer(arguments[1])
        sound = math.isfinite(sum(states.tolist()))  # a law is spared the integrator's failed trials
        np.frombuffer(results[0])[:] = self._shield.call(self._function, time, states) if sound else np.nan
        return 0

    def has_jacobian(self) -> bool:
        return self._slopes is not None

    def get_jacobian(self, name: str, inputs: list[str], outputs: list[str], options: Any) -> ca.Function:
        time, states, value = ca.MX.sym("t"), ca.MX.sym("x", self._count), ca.MX.sym("u", self._shape[0])
        slopes = [ca.MX(self._shape[0], 1), self._slopes(time, states)]
        return ca.Function(name, [time, states, value], slopes, inputs, outputs)
