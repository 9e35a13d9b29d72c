"""Periods, trading days and the dates of recessions."""
