"""Replication packages: writing one as a zip, and computing its results again from it."""
