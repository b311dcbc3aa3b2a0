"""The cases of a sweep, from a grid or a table, and the order in which to visit them."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from pontryagin.errors import DataError, ModelError, unknown_name
from pontryagin.tabular.columns import Columns

MOST_CASES = 1_000_000

Values = dict[str, float]


@dataclass(frozen=True)
class Cases:
    """`values` has a row for each case, in the user's order. Along `route`, neighbours follow each other."""

    names: list[str]
    values: np.ndarray
    route: list[int]
    labels: dict[str, list[str]]  # columns of text, which go into the table as they are

    @classmethod
    def of(cls, cases: Any, known: Mapping[str, tuple[str, ...]], what: str) -> Cases:
        """`known` gives the components of each name that may be swept."""
        found = cls._grid(cases, known, what) if isinstance(cases, Mapping) else cls._listed(cases, known, what)
        if not found.values.size:
            raise ModelError(f"There are no cases: give at least one value of at least one {what}.")
        if repeated := [name for name in found.names if found.names.count(name) > 1]:
            raise ModelError(f"The cases give {repeated[0]!r} twice.")
        return found

    def __getitem__(self, position: int) -> Values:
        return dict(zip(self.names, self.values[position].tolist(), strict=True))

    @classmethod
    def _grid(cls, grid: Mapping[Any, Any], known: Mapping[str, tuple[str, ...]], what: str) -> Cases:
        if unknown := [name for name in grid if str(name) not in known]:
            raise unknown_name(what, unknown[0], known)
        axes = [_axis(str(name), values, len(known[str(name)])) for name, values in grid.items()]
        _check_count(math.prod(map(len, axes)))
        values = np.array([np.concatenate(case) for case in product(*axes)] if axes else [])
        route = np.zeros(1, dtype=int)
        for axis in axes:
            # Back and forth, as a plough goes.
            rows = route[:, None] * len(axis) + np.arange(len(axis))
            rows[1::2] = rows[1::2, ::-1]
            route = rows.ravel()
        return cls([part for name in grid for part in known[str(name)]], values, route.tolist(), {})

    @classmethod
    def _listed(cls, table: Any, known: Mapping[str, tuple[str, ...]], what: str) -> Cases:
        import pandas as pd

        rows = isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table)
        columns = Columns.of(pd.DataFrame(table) if rows else table, "The cases")
        _check_count(len(columns))
        scalars = [name for name, parts in known.items() if parts == (name,)]
        matched = columns.matched(scalars)
        others = [heading for heading in columns.headings if heading not in matched.values()]
        if unknown := [heading for heading in others if columns.is_numeric(heading) or not matched]:
            raise DataError(f"{columns.name}: {unknown_name(what, unknown[0], scalars)}")
        values = np.array([columns.numbers(heading, required=True) for heading in matched.values()]).T
        labels = {heading: list(map(str, columns.cells(heading))) for heading in others}
        return cls(list(matched), values, list(range(len(columns))), labels)


def key(values: Values) -> str:
    """What a case is known by, whichever sweep it is part of."""
    return json.dumps(values, sort_keys=True)


def _axis(name: str, given: Any, width: int) -> np.ndarray:
    try:
        values = np.array(list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given], float)
    except (TypeError, ValueError, ModelError):
        values = np.full((1, width), np.nan)
    values = values[:, None] if values.ndim == 1 and (width == 1 or not values.size) else values
    if values.size and (values.shape[1:] != (width,) or not np.isfinite(values).all()):
        each = "finite numbers" if width == 1 else f"vectors of {width} finite numbers"
        raise ModelError(f"The values of {name!r} must be a list of {each}.")
    return values


def _check_count(count: int) -> None:
    if count > MOST_CASES:
        raise ModelError(f"That makes {count:,} cases, and a sweep takes at most {MOST_CASES:,}.")
