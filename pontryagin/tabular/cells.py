"""From a file to its cells as text."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from pathlib import Path

from pontryagin.errors import DataError

MOST_BYTES, MOST_CELLS = 50_000_000, 5_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk"]

Rows = list[tuple[int, list[str]]]  # each with its number in the file


class Exact(str):
    """A workbook's number, whose point is a decimal point whatever the text cells use."""


def read_cells(path: Path, encoding: str | None, sheet: str | None) -> tuple[Rows, str]:
    """The rows, and the separator of a text file."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise DataError(f"{path} is larger than the limit of {MOST_BYTES // 10**6} MB.")
        data = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{path} is in Excel's old format, or has a password. Save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(path, data, sheet), ""
    return _separated(path, _decoded(path, data, encoding))


def _decoded(path: Path, data: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:1000].count(0) > len(data[:1000]) / 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff").rstrip("\x1a\0")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise DataError(f"{path} cannot be read as {encoding}: {error}.") from None
    from charset_normalizer import from_bytes

    # Numbers read alike in all of these, so a wrong choice shows in a name and changes no value.
    matches = list(from_bytes(data, cp_isolation=_CODE_PAGES))
    if not matches or b"\0" in data:
        raise DataError(f"{path} is not text in UTF-8, UTF-16 or a common code page. If it is text, give encoding=.")
    western = [own for own in matches if "cp1252" in own.could_be_from_charset and own.chaos <= matches[0].chaos + 0.02]
    return str((western or matches)[0])


def _separated(path: Path, text: str) -> tuple[Rows, str]:
    declared = re.match(r'"?sep=(.)"?\r?\n', text, re.IGNORECASE)

    def split(separator: str, own: str) -> Rows:
        reader = csv.reader(io.StringIO(own, newline=""), delimiter=separator, skipinitialspace=True)
        try:
            return [(reader.line_num, row) for row in reader][bool(declared) :]
        except csv.Error as error:
            raise DataError(f"{path}, row {reader.line_num}: {error}.") from None

    def regularity(separator: str) -> int:
        widths = Counter(len(row) for _, row in split(separator, text[:20_000]) if len(row) > 1)
        return max(widths.values(), default=0)

    # A comma comes last, since it may be a decimal mark.
    separator = declared[1] if declared else max("\t;|,", key=regularity)
    rows = split(separator, text)
    if (
        separator == ","
        and all(len(row) <= 1 for _, row in rows[:1])
        and all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", ",".join(row)) for _, row in rows[1:] if row)
    ):
        return split(";", text), ";"
    return rows, separator


def _workbook(path: Path, data: bytes, name: str | None) -> Rows:
    from openpyxl import load_workbook

    def text(value: object) -> str:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        return Exact(value) if is_number else "" if value is None else str(value)

    sheets: dict[str, Rows] = {}
    cells = 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if name == sheet.title or (name is None and sheet.sheet_state == "visible"):
                    sheet.reset_dimensions()
                    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                        if (cells := cells + len(row) + 1) > MOST_CELLS:
                            raise DataError(f"{path} has more than the limit of {MOST_CELLS:,} cells.")
                        if any(value is not None for value in row):
                            sheets.setdefault(sheet.title, []).append((number, list(map(text, row))))
    except DataError:
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise DataError(f"{path} is not a readable xlsx workbook: {error}") from None
    if len(sheets) > 1 or (name is not None and not sheets):
        raise DataError(f"Choose one of the sheets of {path} with sheet=: {', '.join(book.sheetnames)}.")
    return next(iter(sheets.values()), [])
