"""Finds the best design of a system."""

from pontryagin.allocation.allocation import Allocation
from pontryagin.allocation.curve import TradeOff, trade_off
from pontryagin.allocation.search import allocate

__all__ = ["Allocation", "TradeOff", "allocate", "trade_off"]
