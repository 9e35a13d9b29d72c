"""Estimation methods that several estimators share."""
