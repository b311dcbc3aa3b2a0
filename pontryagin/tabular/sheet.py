"""A table's headings and rows, and its cells as numbers."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from os import PathLike
from pathlib import Path

from pontryagin.errors import DataError
from pontryagin.tabular.cells import Exact, Rows, read_cells

_GAPS = {"", "-", "na", "n/a", "nan", "null", "#n/a"}
_NUMBERS = {
    mark: re.compile(
        rf"([+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?) ?(%?)"
    )
    for mark, group in (".,", ",.")
}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff")) | dict.fromkeys(map(ord, "\u00a0\u202f\u2009"), " ")


@dataclass(frozen=True)
class Sheet:
    name: str
    headings: list[str]
    rows: list[list[str]]
    _row_numbers: list[int]
    _separator: str
    _decimal: str | None

    def is_numeric(self, column: int) -> bool:
        cells = [row[column] for row in self.rows if row[column].casefold() not in _GAPS]
        return 2 * sum(map(_is_number, cells)) >= len(cells) and (
            bool(cells) or not self.rows or not any(row[column] for row in self.rows)
        )

    def numbers(self, column: int, required: bool = False) -> list[float]:
        values = []
        for row, cells in enumerate(self.rows):
            cell = cells[column]
            readings = {_number(cell, mark) for mark in ("." if isinstance(cell, Exact) else self._marks)} - {None}
            if cell.casefold() in _GAPS and not required:
                readings = {math.nan}
            elif not readings:
                other = "has another decimal mark than the rest of the file" if _is_number(cell) else "is not a number"
                raise self.error(row, column, f"{cell!r} {other}" if cell else "it is empty")
            elif len(readings) > 1:
                raise self.error(
                    row, column, f"{cell!r} may have a decimal mark or group thousands. Give decimal='.' or ','"
                )
            values.append(float(readings.pop() or 0.0))
        return values

    def error(self, row: int, column: int, problem: str) -> DataError:
        return DataError(
            f"{self.name}, row {self._row_numbers[row]}, column {self.headings[column]!r}: {problem.rstrip('.')}."
        )

    @cached_property
    def _marks(self) -> str:
        """The decimal marks that the file may use: the one that most of its unambiguous numbers do."""
        votes: Counter[str] = Counter()
        for column in filter(self.is_numeric, range(len(self.headings))):
            for cell in (row[column] for row in self.rows if not isinstance(row[column], Exact)):
                fitting = [mark for mark in _NUMBERS if _number(cell, mark) is not None]
                votes.update(fitting if len(fitting) == 1 else ())
        return self._decimal or (votes.most_common(1)[0][0] if votes else "." if self._separator == "," else ".,")


def read_sheet(
    path: str | PathLike[str], *, decimal: str | None = None, encoding: str | None = None, sheet: str | None = None
) -> Sheet:
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal= must be '.' or ',', not {decimal!r}.")
    found, separator = read_cells(Path(path), encoding, sheet)
    rows = [(number, [cell if isinstance(cell, Exact) else _tidy(cell) for cell in row]) for number, row in found]
    rows = [(number, row) for number, row in rows if any(row) and not row[0].startswith("# ")]
    if not rows:
        raise DataError(f"{path} holds no table.")
    (line, heading), *body = rows[_heading_row(path, rows) :]
    used = [column for column, cell in enumerate(heading) if cell]
    if repeated := [cell for cell, count in Counter(filter(None, heading)).items() if count > 1]:
        raise DataError(f"{path}, row {line}: the heading {repeated[0]!r} stands twice.")
    for index, (number, row) in enumerate(body):
        is_index = row[0] in (str(index), str(index + 1))  # as pandas and R write in front
        if stray := [
            column for column, cell in enumerate(row) if cell and column not in used and not (column == 0 and is_index)
        ]:
            raise DataError(f"{path}, row {number}, column {stray[0] + 1}: {row[stray[0]]!r} stands under no heading.")
        if separator and len(row) <= used[-1]:
            raise DataError(f"{path}, row {number}: it has {len(row)} cells, and the heading has {used[-1] + 1}.")
    cells = [[row[column] if column < len(row) else "" for column in used] for _, row in body]
    return Sheet(
        str(path), [str(heading[column]) for column in used], cells, [number for number, _ in body], separator, decimal
    )


def _heading_row(path: str | PathLike[str], rows: Rows) -> int:
    """The first row of text that is as wide as the data. Titles above it are narrower."""
    widths = [sum(map(bool, row)) for _, row in rows]
    usual = Counter(widths[-200:]).most_common()
    width = max(own for own, count in usual if count == usual[0][1]) - (
        bool(rows[-1][1][0]) and rows[-1][1][0].isdigit() and not rows[0][1][0]
    )
    first = next(index for index, own in enumerate(widths) if own >= width)
    if any(map(_is_number, rows[first][1])) and 2 * sum(map(_is_number, rows[first][1])) >= widths[first]:
        raise DataError(f"{path}, row {rows[first][0]}: the table starts with numbers. It needs a row of headings.")
    return first


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell).translate(_INVISIBLE).strip()


def _is_number(cell: str) -> bool:
    return any(_number(cell, mark) is not None for mark in _NUMBERS)


def _number(cell: str, mark: str) -> float | None:
    if (match := _NUMBERS[mark].fullmatch(cell.replace("\u2212", "-"))) is None:
        return None
    digits = re.sub(rf"[^\deE+\-{mark}]", "", match[1]).replace(mark, ".")
    value = float(Decimal(digits) / 100) if match[2] and abs(float(digits)) < math.inf else float(digits)
    return value if math.isfinite(value) else None
