"""The classical methods of optimal control, which integrate differential equations and share no mesh with `solve`."""

from pontryagin.analysis.cross_checks.check import cross_check
from pontryagin.analysis.cross_checks.result import CrossCheck

__all__ = ["CrossCheck", "cross_check"]
