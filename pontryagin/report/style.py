"""What all figures share."""

from __future__ import annotations

from typing import Any

SMALL = 8  # points
# Names are the user's: Matplotlib must not read them as formulas.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_NAME = 28


def short(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME + 4 else f"{name[:half]}…{name[-half:]}"
