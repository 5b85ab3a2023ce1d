"""Exact fixed sequences on CP-SAT, which is optional."""
