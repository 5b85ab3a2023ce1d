"""Exact searches, which end with a proof."""
