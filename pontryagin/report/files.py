"""Results as CSV and JSON, and files that are written whole or not at all."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pontryagin.errors import DataError

if TYPE_CHECKING:
    import pandas as pd


Facts = dict[str, Any]  # plain numbers, strings, lists and dictionaries, fit for JSON


def write_table(table: pd.DataFrame, path: Path, index: bool = True) -> None:
    # Without a byte-order mark, Excel reads names in the system's code page.
    safe = table.rename(index=_as_text, columns=_as_text).rename_axis(_as_text(table.index.name))
    with atomically(path) as partial:
        safe.map(_as_text).to_csv(partial, encoding="utf-8-sig", index=index)


def write_text(text: str, path: str | PathLike[str]) -> None:
    with atomically(path) as partial:
        partial.write_text(text, encoding="utf-8")


@contextmanager
def atomically(path: str | PathLike[str]) -> Iterator[Path]:
    """Yields a file to write, which takes the place of `path` only once it is whole."""
    target = Path(path).resolve()
    partial = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.partial")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def json_text(document: Any, indent: int | None = 2) -> str:
    """Strict JSON, in which null stands for NaN and the infinities."""
    return json.dumps(_finite(document), indent=indent, allow_nan=False)


def _as_text(name: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{name}" if isinstance(name, str) and name.lstrip().startswith(("=", "+", "-", "@")) else name


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
