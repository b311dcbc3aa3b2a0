"""A group of redundant units: its possible designs, how likely each is to fail, and what each uses."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.models.reliability.component import Component, amount
from pontryagin.models.statement.statement import component_names
from pontryagin.numeric import Array

MOST_CONFIGURATIONS = 200_000


@dataclass(frozen=True)
class Design:
    """What a stage's resource functions are given. `r` is the units' reliability; NaN if their types differ."""

    units: int
    counts: dict[str, int]
    r: float


class Stage:
    """Works while `k` of its units do.

    Args:
        units: The fewest and the most units, or their one number; by default from `k` to 8.
        mixing: Whether units of several types may stand together.
        standby: Whether the spare units are cold: `k` run with exponential lives, and a switch replaces any that fails.
        resources: Functions of a design, such as `cost=lambda d: 7 * d.units**2`, which add to the components' own use.
            A design has `units`, `counts` by component, and the units' reliability `r`.
    """

    def __init__(
        self,
        name: str,
        components: Component | Sequence[Component],
        k: int = 1,
        units: int | tuple[int, int] | None = None,
        mixing: bool = False,
        standby: bool = False,
        **resources: Callable[[Design], float],
    ) -> None:
        self.name, self.mixing, self.standby = component_names(name, None)[0], bool(mixing), bool(standby)
        self.components = tuple(components) if isinstance(components, list | tuple) else (components,)
        self.k, self.resources, stage = k, resources, f"Stage {name!r}"
        if not self.components or not all(isinstance(own, Component) for own in self.components):
            raise ModelError(f"{stage} needs a list of one or more pt.Component, not {components!r}.")
        names = [own.name for own in self.components]
        if repeated := [own for own in names if names.count(own) > 1]:
            raise ModelError(f"{stage} has two components named {repeated[0]!r}.")
        if not isinstance(k, numbers.Integral) or k < 1:
            raise ModelError(f"{stage} needs a whole number k of at least 1, not {k!r}.")
        pair = (k, max(k, 8)) if units is None else tuple(units) if isinstance(units, tuple | list) else (units, units)
        if len(pair) != 2 or not all(isinstance(own, numbers.Integral) for own in pair) or not 0 <= pair[0] <= pair[1]:
            raise ModelError(f"{stage} needs as units= a whole number, or the fewest and the most; not {units!r}.")
        self.units: tuple[int, int] = int(pair[0]), int(pair[1])
        if self.units[1] < k:
            raise ModelError(f"{stage} needs {k} units to work, but may have only {self.units[1]}.")
        if wrong := [key for key, function in resources.items() if not callable(function)]:
            raise ModelError(
                f"{stage}: {wrong[0]}= must be a function of the design. A unit's own use belongs to its component."
            )
        self._check_kind(stage)

    @property
    def is_continuous(self) -> bool:
        return self.components[0].range is not None

    def configurations(self) -> Array:
        """The number of units of each type, a row for each design."""
        types, sizes = (
            len(self.components),
            [n for n in range(self.units[0], self.units[1] + 1) if n == 0 or n >= self.k],
        )
        if not self.mixing:
            return np.unique(np.kron(np.array(sizes)[:, None], np.eye(types, dtype=int)), axis=0)
        rows = np.zeros((1, 0), dtype=int)
        for _ in range(types):
            options = self.units[1] - rows.sum(axis=1) + 1
            added = np.arange(options.sum()) - np.repeat(np.cumsum(options) - options, options)
            rows = np.column_stack([np.repeat(rows, options, axis=0), added])
        return rows[np.isin(rows.sum(axis=1), sizes)]

    def unreliability(self, counts: Array, failing: float | None = None) -> Array:
        """Of each design, summed from positive terms so that 1e-12 keeps its digits. `failing` is a chosen unit's."""
        q = np.array([own.unreliability for own in self.components] if failing is None else [failing])
        units = counts.sum(axis=1)
        if self.components[0].has_modes:
            with np.errstate(divide="ignore", invalid="ignore"):
                spared = np.where(counts > 0, counts * np.log1p([-sum(own.any_modes) for own in self.components]), 0)
            common = (
                (np.array([own.all_modes for own in self.components]) ** counts[..., None]).prod(axis=1).sum(axis=1)
            )
            return np.where(units > 0, common - np.expm1(spared.sum(axis=1)), 1.0)
        if self.standby:
            from scipy.special import gammainc

            with np.errstate(divide="ignore"):
                exposure = -self.k * np.log1p(-q[counts.argmax(axis=1)])
            return np.where(units >= self.k, gammainc(np.maximum(units - self.k + 1, 1), exposure), 1.0)
        working = np.tile(np.eye(self.k)[0], (len(counts), 1))  # the chance of each number below k
        for column, chance in zip(counts.T, q, strict=True):
            for unit in range(column.max()):
                after = working * chance
                after[:, 1:] += working[:, :-1] * (1 - chance)
                working = np.where(column[:, None] > unit, after, working)
        return working.sum(axis=1)

    def use(self, counts: Array, resources: Sequence[str], failing: float | None = None) -> Array:
        """A row for each design and a column for each resource."""
        use = counts @ np.array([[own.resources.get(key, 0.0) for key in resources] for own in self.components])
        functions = [(column, key) for column, key in enumerate(resources) if key in self.resources]
        for row, own in enumerate(counts.tolist() if functions else ()):
            chances = {
                part.unreliability if failing is None else failing
                for part, n in zip(self.components, own, strict=True)
                if n
            }
            named = {part.name: n for part, n in zip(self.components, own, strict=True)}
            design = Design(sum(own), named, 1 - chances.pop() if len(chances) == 1 else math.nan)
            for column, key in functions:
                use[row, column] += amount(
                    self.resources[key](design), f"The {key} of stage {self.name!r} with {named}"
                )
        return use

    def __repr__(self) -> str:
        return (
            f"<Stage {self.name!r}: {self.k} of {self.units[0]} to {self.units[1]} units, {len(self.components)} types>"
        )

    def _check_kind(self, stage: str) -> None:
        parts, (fewest, most) = self.components, self.units
        if any(own.range for own in parts) and len(parts) > 1:
            raise ModelError(f"{stage} chooses a component's reliability, so it can have only that one type.")
        if any(own.has_modes for own in parts):
            if self.k > 1 or self.standby:
                raise ModelError(f"{stage} has failure modes, which need k = 1 and active units.")
            if len({(own.has_modes, len(own.all_modes)) for own in parts}) > 1:
                raise ModelError(f"{stage}: every component needs failure modes, and as many all_modes as the others.")
        if self.standby and self.mixing and len(parts) > 1:
            raise ModelError(f"{stage} has cold spares, which must be of one type. Leave mixing off.")
        count = math.comb(most + len(parts), most) if self.mixing else (most - fewest + 1) * len(parts)
        if count > MOST_CONFIGURATIONS:
            raise ModelError(
                f"{stage} has {count:,} configurations, above the limit of {MOST_CONFIGURATIONS:,}."
                " Allow fewer units or types, or leave mixing off."
            )
