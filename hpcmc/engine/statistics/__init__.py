"""Errors of weighted, correlated samples. Nothing here knows what was measured."""
