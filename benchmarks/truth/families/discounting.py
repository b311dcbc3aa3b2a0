"""The plain families with a cost whose weight all but vanishes before their last arcs."""

from __future__ import annotations

from functools import wraps
from typing import Any

import numpy as np

from benchmarks.truth.draft import Draft, Family
from benchmarks.truth.families import plain

_FALLS = (1e3, 1e15)  # of the weight, over the horizon


def _discounted(family: Any) -> Family:
    @wraps(family)
    def discounted(draft: Draft) -> None:
        family(draft, discount=np.log(draft.log_uniform(*_FALLS)) / draft.horizon)

    return discounted


FAMILIES = tuple(map(_discounted, (plain.saturation, plain.bang_bang, plain.pendulum, plain.ceiling)))
