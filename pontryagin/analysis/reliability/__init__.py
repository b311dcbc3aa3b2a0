"""Finds the best design of a system."""

from pontryagin.analysis.reliability.allocation import Allocation
from pontryagin.analysis.reliability.search import allocate
from pontryagin.analysis.reliability.trade_off import TradeOff, trade_off

__all__ = ["Allocation", "TradeOff", "allocate", "trade_off"]
