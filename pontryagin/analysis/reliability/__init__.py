"""Finds the best design of a system."""

from pontryagin.analysis.reliability.allocation import Allocation
from pontryagin.analysis.reliability.curve import TradeOff, trade_off
from pontryagin.analysis.reliability.search import allocate

__all__ = ["Allocation", "TradeOff", "allocate", "trade_off"]
