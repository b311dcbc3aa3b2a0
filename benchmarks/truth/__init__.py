"""Seeded problems whose answers are known by construction, and a count of how the solver does on them."""

from benchmarks.truth.case import Case
from benchmarks.truth.judging import Judgement, judge
from benchmarks.truth.kinds import FAMILIES, KINDS, build

__all__ = ["FAMILIES", "KINDS", "Case", "Judgement", "build", "judge"]
