"""Systems whose reliability is to be allocated: components, the stages that hold them, and how those connect."""

from pontryagin.models.reliability.component import Component
from pontryagin.models.reliability.stage import Stage
from pontryagin.models.reliability.system import System

__all__ = ["Component", "Stage", "System"]
