"""Opens whatever the package has stored."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import Any

from pontryagin.errors import DataError
from pontryagin.parametric.sweep.store import stored_sweep
from pontryagin.results.reading import read_solution


def load(path: str | PathLike[str]) -> Any:
    """The solution that `save` wrote, or the sweep that a store holds. No code in the file is run."""
    try:
        with open(path, "rb") as file:
            is_store = file.read(16).startswith(b"SQLite")
    except IsADirectoryError:
        is_store = True
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    return stored_sweep(Path(path)) if is_store else read_solution(path)
