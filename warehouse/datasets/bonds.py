"""Bonds' fixed terms. Funds' terms fill another source's months only for a bond that has none here."""

from warehouse.datasets.fund_medians import MEDIANS
from warehouse.datasets.rules import Rules

RULES = Rules(follow_up=MEDIANS)
