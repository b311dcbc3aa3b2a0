"""A system from a list of its components."""

from __future__ import annotations

import re
from collections.abc import Sequence
from os import PathLike
from typing import Any

from pontryagin.errors import DataError, ModelError
from pontryagin.models.reliability import Component, Stage, System
from pontryagin.tabular.sheet import Sheet, read_sheet

_NAMES = {"stage": "stage", "subsystem": "stage", "component": "component", "type": "component"}
_SETTINGS = ("k", "min_units", "max_units", "mixing", "standby")
_CHANCES = ("reliability", "unreliability")
_TRUTHS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)


def read_system(path: str | PathLike[str], paths: Sequence[Sequence[str]] | None = None, **options: Any) -> System:
    """A row for each component, with the columns stage, component, reliability or unreliability, and any resources.

    The columns k, min_units, max_units, mixing and standby set a stage, in any of its rows. An empty stage is that of
    the row above. Names of resources come back in lower case. `options` are those of `read_table`.
    """
    sheet = read_sheet(path, **options)
    columns: dict[str, int] = {}
    for index, heading in enumerate(sheet.headings):
        key = "_".join(heading.casefold().split())
        name = _NAMES.get(key, key if key in _SETTINGS else " ".join(heading.casefold().split()))
        if columns.setdefault(name, index) != index:
            raise DataError(f"{sheet.name} has two columns for {name!r}.")
    chances = [name for name in _CHANCES if name in columns]
    if not {"stage", "component"} <= columns.keys() or len(chances) != 1:
        raise DataError(
            f"{sheet.name} needs the columns stage, component, and reliability or else unreliability."
            f" It has {', '.join(sheet.headings)}."
        )
    resources = [name for name in columns if name not in ("stage", "component", *_CHANCES, *_SETTINGS)]
    # A column of remarks is left out. One of amounts with units is not, so that it gets an error.
    resources = [
        name
        for name in resources
        if 2 * sum(bool(re.match(r"\W*\d", row[columns[name]])) for row in sheet.rows) >= len(sheet.rows)
    ]
    values = {name: sheet.numbers(columns[name], required=True) for name in [*chances, *resources]}
    if not sheet.rows:
        raise DataError(f"{sheet.name} has headings, but no components.")
    stages: dict[str, list[int]] = {}
    name = ""
    for row, cells in enumerate(sheet.rows):
        name = cells[columns["stage"]] or name
        if not name or not cells[columns["component"]]:
            raise sheet.error(row, columns["component" if name else "stage"], "it is empty")
        if twins := [other for other in stages if other != name and other.casefold() == name.casefold()]:
            raise sheet.error(row, columns["stage"], f"{name!r} differs from {twins[0]!r} only in its case")
        stages.setdefault(name, []).append(row)

    def component(row: int) -> Component:
        try:
            return Component(sheet.rows[row][columns["component"]], **{key: own[row] for key, own in values.items()})
        except ModelError as error:
            raise sheet.error(row, columns[chances[0]], str(error)) from None

    try:
        return System(
            [
                Stage(name, list(map(component, rows)), **_settings(sheet, columns, rows))
                for name, rows in stages.items()
            ],
            paths,
        )
    except ModelError as error:
        raise DataError(f"{sheet.name}: {error}") from None


def _settings(sheet: Sheet, columns: dict[str, int], rows: list[int]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name in filter(columns.__contains__, _SETTINGS):
        column, switch = columns[name], name in ("mixing", "standby")
        values = [_TRUTHS.get(cells[column].casefold()) for cells in sheet.rows] if switch else sheet.numbers(column)
        for row in (row for row in rows if sheet.rows[row][column]):
            if (value := values[row]) is None or value % 1:
                raise sheet.error(row, column, f"it must be {'yes or no' if switch else 'a whole number'}")
            if found.setdefault(name, int(value)) != value:
                raise sheet.error(row, column, "it differs from an earlier row of the same stage")
    fewest = found.pop("min_units", found.get("k", 1))
    return {"units": (fewest, found.pop("max_units", max(fewest, 8))), **found}
