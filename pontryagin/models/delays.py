"""Values from a constant time ago."""

from __future__ import annotations

from typing import Any

from pontryagin.models.declarations import checked
from pontryagin.models.expression import PARAMETER, Expression, Owner


def delayed(expression: Any, delay: Any, owner: Owner) -> Expression:
    entry = checked(expression, "The expression to delay", owner)
    return Expression("delayed", (entry, checked(delay, "A delay", owner, PARAMETER)))
