"""Optimal leverage, default and upward restructuring when cash flow switches between regimes.

The model of Chen (2010) and Glover (2012), for any number of states. docs/capital-structure.md states it.
"""

from models.capital_structure.firms import Firms, Taxes
from models.capital_structure.horizon import CreditRisk, credit_risk, default_probability
from models.capital_structure.optimum import solve_capital_structure
from models.capital_structure.valuation import CapitalStructure

__all__ = [
    "CapitalStructure",
    "CreditRisk",
    "Firms",
    "Taxes",
    "credit_risk",
    "default_probability",
    "solve_capital_structure",
]
