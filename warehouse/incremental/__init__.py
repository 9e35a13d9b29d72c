"""Avoid work: find what changed since a run, and keep what the next run can start from."""
