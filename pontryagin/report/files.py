"""Results as CSV and JSON."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def write_table(table: pd.DataFrame, path: Path) -> None:
    # Without a byte-order mark, Excel reads names in the system's code page.
    table.rename(index=_as_text, columns=_as_text).to_csv(path, encoding="utf-8-sig")


def json_text(document: Any) -> str:
    """Strict JSON, in which null stands for NaN and the infinities."""
    return json.dumps(_finite(document), indent=2, allow_nan=False)


def _as_text(name: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{name}" if isinstance(name, str) and name.lstrip().startswith(("=", "+", "-", "@")) else name


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
