"""What is known about a load beforehand."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pontryagin.errors import ModelError, unknown_name


@dataclass(frozen=True)
class Random:
    """A stationary random signal whose autocorrelation at a lag `h` is `variance * exp(-rate * abs(h))`."""

    variance: float
    rate: float

    def __post_init__(self) -> None:
        _check(self, "variance", "a number from 0 up", lambda value: value >= 0)
        _check(self, "rate", "a positive number", lambda value: value > 0)


@dataclass(frozen=True)
class Constant:
    """A lasting step of this size. The size matters to mean squares, not to gains."""

    size: float = 1.0

    def __post_init__(self) -> None:
        _check(self, "size", "a number", lambda value: True)


@dataclass(frozen=True)
class Sinusoid:
    """A wave of any phase. `frequency` is in radians a unit of time."""

    frequency: float
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        _check(self, "frequency", "a positive number", lambda value: value > 0)
        _check(self, "amplitude", "a number", lambda value: True)


Load = Random | Constant | Sinusoid


def read_loads(loads: Any, groups: Mapping[str, Sequence[str]]) -> dict[str, Load]:
    """By signal. `groups` are the names to choose from; each component of a vector is a load of its own."""
    if not isinstance(loads, Mapping):
        raise ModelError(f"Loads must map names to their kinds, as in {{'d': Random(1, 0.5)}}; not {loads!r}.")
    for name, load in loads.items():
        if str(name) not in groups:
            raise unknown_name("load", str(name), groups)
        if not isinstance(load, Load):
            raise ModelError(f"Load {str(name)!r} must be Random, Constant or Sinusoid, not {load!r}.")
    return {label: load for name, load in loads.items() for label in groups[str(name)]}


def _check(load: Any, name: str, expected: str, holds: Any) -> None:
    value = getattr(load, name)
    if not (isinstance(value, numbers.Real) and math.isfinite(value) and holds(value)):
        raise ModelError(f"The {name} of a {type(load).__name__} load must be {expected}, not {value!r}.")
