"""Shops: what may run where, and when. They know nothing of sets or models."""
