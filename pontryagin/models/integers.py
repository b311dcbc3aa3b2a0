"""Controls that take one of a few values."""

from __future__ import annotations

from typing import Any

from pontryagin.models.declarations import checked
from pontryagin.models.expression import Owner


def read_choice(name: str, owner: Owner, values: Any, max_switches: Any, min_dwell: Any) -> tuple[float, ...] | None:
    if values is None:
        return None
    return tuple(sorted(checked(value, f"A value of {name!r}", owner, 0).data for value in values))
