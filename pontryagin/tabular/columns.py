"""A user's table, given as a DataFrame or as a file, with its columns matched to a problem's names."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from pontryagin.errors import DataError
from pontryagin.numeric import Array
from pontryagin.tabular.sheet import Sheet, read_sheet


@dataclass(frozen=True)
class Columns:
    name: str
    headings: list[str]
    _source: Any  # a Sheet or a DataFrame

    @classmethod
    def of(cls, table: Any, what: str) -> Columns:
        """A named index counts as a column."""
        import pandas as pd

        if isinstance(table, str | PathLike):
            sheet = read_sheet(table)
            return cls(sheet.name, sheet.headings, sheet)
        if not isinstance(table, pd.DataFrame):
            raise DataError(f"{what} must be a DataFrame or the path of a table, not {table!r}.")
        named = [name for name in table.index.names if name is not None and name not in table.columns]
        frame = table.reset_index(named) if named else table
        headings = [str(heading).strip() for heading in frame.columns]
        if repeated := [heading for heading in headings if headings.count(heading) > 1]:
            raise DataError(f"{what}: the heading {repeated[0]!r} stands twice.")
        return cls(what, headings, frame)

    def __len__(self) -> int:
        return len(self._source.rows if isinstance(self._source, Sheet) else self._source)

    def matched(self, names: Iterable[str]) -> dict[str, str]:
        """The heading for each name that has one. Letter case counts only where it alone tells names apart."""
        names, found = list(names), dict[str, str]()
        for heading in self.headings:
            alike = [heading] if heading in names else [name for name in names if _key(name) == _key(heading)]
            if len(alike) > 1:
                raise DataError(f"{self.name}: column {heading!r} could be {alike[0]!r} or {alike[1]!r}.")
            if alike and found.setdefault(alike[0], heading) != heading:
                raise DataError(f"{self.name} has two columns for {alike[0]!r}: {found[alike[0]]!r} and {heading!r}.")
        return found

    def is_numeric(self, heading: str) -> bool:
        """An empty column is not."""
        column = self.headings.index(heading)
        if isinstance(self._source, Sheet):
            return self._source.is_numeric(column) and any(self.cells(heading))
        return self._source.dtypes.iloc[column].kind in "fiub" and bool(self._source.iloc[:, column].notna().any())

    def cells(self, heading: str) -> list[Any]:
        column = self.headings.index(heading)
        if isinstance(self._source, Sheet):
            return [row[column] for row in self._source.rows]
        return self._source.iloc[:, column].tolist()

    def numbers(self, heading: str, required: bool = False) -> Array:
        """With NaN for gaps, unless every cell is `required`."""
        import pandas as pd

        if isinstance(self._source, Sheet):
            return np.array(self._source.numbers(self.headings.index(heading), required))
        values = np.empty(len(self))
        for row, cell in enumerate(self.cells(heading)):
            try:
                values[row] = np.nan if pd.isna(cell) else float(cell)
            except (TypeError, ValueError):
                raise self.error(row, heading, f"{cell!r} is not a number") from None
            if np.isinf(values[row]) or (required and np.isnan(values[row])):
                raise self.error(row, heading, "it is infinite" if np.isinf(values[row]) else "it is empty")
        return values

    def error(self, row: int, heading: str, problem: str) -> DataError:
        if isinstance(self._source, Sheet):
            return self._source.error(row, self.headings.index(heading), problem)
        return DataError(f"{self.name}, row {self._source.index[row]}, column {heading!r}: {problem}.")


def _key(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").split())
