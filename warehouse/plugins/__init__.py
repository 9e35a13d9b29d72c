"""Estimators that users declare themselves: finding them, checking them, and remembering their tables."""
