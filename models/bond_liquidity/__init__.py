"""Rolled-over bonds that trade over the counter, with endogenous default, when volatility switches between states.

The model of d'Avernas (2017), chapter 3. docs/spread-decomposition.md states it.
"""

from models.bond_liquidity.indicators import Curves, default_probability
from models.bond_liquidity.issuer import Issuer
from models.bond_liquidity.solution import Solution, solve_bonds

__all__ = ["Curves", "Issuer", "Solution", "default_probability", "solve_bonds"]
