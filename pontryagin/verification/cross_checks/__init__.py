"""The classical methods of optimal control, which integrate differential equations and share no mesh with `solve`."""

from pontryagin.verification.cross_checks.check import cross_check
from pontryagin.verification.cross_checks.result import CrossCheck

__all__ = ["CrossCheck", "cross_check"]
