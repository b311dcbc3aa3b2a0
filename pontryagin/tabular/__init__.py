"""The one reader of users' tables: CSV, TSV and xlsx, as people really save them."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from pontryagin.tabular.sheet import read_sheet

if TYPE_CHECKING:
    import pandas as pd


def read_table(
    path: str | PathLike[str], *, decimal: str | None = None, encoding: str | None = None, sheet: str | None = None
) -> pd.DataFrame:
    """A column for each heading: of floats, with NaN for gaps, where most cells are numbers, and else of text.

    Args:
        decimal: "." or ",", for a file whose own numbers do not tell.
        encoding: For a text file in a code page that is not recognised.
        sheet: For a workbook with several that are not empty.
    """
    import pandas as pd

    found = read_sheet(path, decimal=decimal, encoding=encoding, sheet=sheet)
    return pd.DataFrame(
        {
            heading: found.numbers(column) if found.is_numeric(column) else [row[column] for row in found.rows]
            for column, heading in enumerate(found.headings)
        }
    )
