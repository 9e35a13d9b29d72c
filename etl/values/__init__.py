"""Cells into numbers, dates and labels. Each reader returns the values and a reason for each bad cell."""
