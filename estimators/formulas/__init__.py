"""Formulas that users write: their closed vocabulary, the variables that they name, and the columns that they give."""
