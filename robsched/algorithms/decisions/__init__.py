"""Choosing a stage's CVXPY variables."""
