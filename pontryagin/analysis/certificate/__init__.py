"""Evidence, independent of the collocation equations, that a solution obeys the maximum principle."""

from pontryagin.analysis.certificate.checks import certify
from pontryagin.analysis.certificate.result import Certificate

__all__ = ["Certificate", "certify"]
