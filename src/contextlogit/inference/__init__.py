"""Identifiability, covariances and tests."""
