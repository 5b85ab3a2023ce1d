"""Uncertainty sets as CVXPY objects, and their duals. Sets know nothing of models."""
