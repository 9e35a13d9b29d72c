"""Daily spreads."""

from warehouse.datasets.rules import Rules

RULES = Rules(dates_from="derived_firm_months WHERE spread_source = 'quotes' AND spread IS NOT NULL")
