"""Evidence, independent of the collocation equations, that a solution obeys the maximum principle."""

from pontryagin.verification.certificate.checks import certify
from pontryagin.verification.certificate.result import Certificate

__all__ = ["Certificate", "certify"]
