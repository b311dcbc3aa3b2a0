"""Mathematical functions that take expressions, vectors of them, or plain numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pontryagin.models.expressions.arrays import elementwise, is_symbolic


def _function(name: str) -> Callable[..., Any]:
    def function(*operands: Any) -> Any:
        return elementwise(name, *operands) if is_symbolic(*operands) else getattr(np, name)(*operands)

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"NumPy's `{name}`, for expressions as well as numbers."
    return function


exp = _function("exp")
log = _function("log")
log10 = _function("log10")
sqrt = _function("sqrt")
sin = _function("sin")
cos = _function("cos")
tan = _function("tan")
arcsin = _function("arcsin")
arccos = _function("arccos")
arctan = _function("arctan")
arctan2 = _function("arctan2")
sinh = _function("sinh")
cosh = _function("cosh")
tanh = _function("tanh")
sign = _function("sign")
maximum = _function("maximum")
minimum = _function("minimum")
clip = _function("clip")
where = _function("where")
