"""The prices that people pay: retail plans, and prices that vary by time, day and month."""

from common.tariffs.plan import DayPrices, RetailPlan
from common.tariffs.price import Price

__all__ = ["DayPrices", "Price", "RetailPlan"]
