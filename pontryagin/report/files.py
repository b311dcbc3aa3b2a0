"""Results as CSV and JSON."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pontryagin.analysis.history import History


def write_csv(history: History, path: Path) -> None:
    # Without a byte-order mark, Excel reads names in the system's code page.
    history.to_frame().rename(columns=_as_text).to_csv(path, encoding="utf-8-sig")


def json_text(document: Any) -> str:
    """Strict JSON, in which null stands for NaN and the infinities."""
    return json.dumps(_finite(document), indent=2, allow_nan=False)


def _as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
