"""CRSP's securities by day. How they become a firm's equity is among the rules of equity_days."""

from warehouse.datasets.equity_days import refuse_coarse_returns
from warehouse.datasets.rules import Rules

RULES = Rules(before_comparing=(refuse_coarse_returns,), dates_from="equity_months")
