"""Sampled signals, and which of them can share an axis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pontryagin.numeric import Array

_FEW = 12  # more curves than this are shown as families, not one by one
_ON_ONE_AXIS = 4


@dataclass(frozen=True, eq=False)
class Curve:
    """Variation below `noise` is numerical error. `size` is what would count as large if the curve is all noise."""

    name: str
    values: Array
    size: float = 1.0
    noise: float = 0.0

    @cached_property
    def range(self) -> tuple[float, float]:
        finite = self.values[np.isfinite(self.values)]
        return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)

    @property
    def magnitude(self) -> float:
        return max(map(abs, self.range))

    @property
    def is_constant(self) -> bool:
        return self.range[1] - self.range[0] <= max(self.noise, 1e-9 * self.magnitude)

    @property
    def is_zero(self) -> bool:
        return self.magnitude <= self.noise

    @property
    def detail(self) -> float:
        """The difference that an axis has to resolve for this curve to be read."""
        return math.inf if self.is_zero else self.magnitude if self.is_constant else self.range[1] - self.range[0]


def sample_times(breaks: Array) -> tuple[Array, Array]:
    """Times across every interval, however short, and which of them end one. Breaks come twice, to hold a jump."""
    breaks = np.unique(breaks)
    if len(breaks) == 1:
        return np.repeat(breaks, 2), np.array([False, True])
    lengths = np.diff(breaks)
    steps = np.maximum(np.ceil(400 * lengths / lengths.sum()).astype(int), np.clip(3000 // len(lengths), 1, 16))
    times = [np.linspace(start, end, n + 1) for start, end, n in zip(breaks[:-1], breaks[1:], steps, strict=True)]
    return np.concatenate(times), np.concatenate([np.arange(n + 1) == n for n in steps])


def joint_range(curves: Sequence[Curve]) -> tuple[float, float]:
    return min(curve.range[0] for curve in curves), max(curve.range[1] for curve in curves)


def grouped(*columns: Sequence[Curve]) -> list[list[int]]:
    """The positions of curves that can share an axis without one flattening another, in each of the columns alike.

    Different vectors are kept apart, unless that makes too many groups.
    """
    count = len(columns[0])
    capacity, most, ratio = (_ON_ONE_AXIS, 6, 6.0) if count <= _FEW else (count, 3, 100.0)

    vectors = [curve.name.rpartition("[")[0] for curve in columns[0]]

    def fits(group: list[int]) -> bool:
        if vectors[group[0]] != vectors[group[-1]]:
            return False
        for column in columns:
            curves = [column[i] for i in group]
            low, high = joint_range(curves)
            if high - low > ratio * min(curve.detail for curve in curves):
                return False
        return len(group) <= capacity

    while True:
        groups: list[list[int]] = []
        for index in range(count):
            home = next((group for group in groups if fits([*group, index])), None)
            if home is None:
                groups.append([index])
            else:
                home.append(index)
        if len(groups) <= most:
            return groups
        ratio, vectors = ratio * ratio, [""] * count
