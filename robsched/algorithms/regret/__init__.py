"""Costs that are a regret: what a plan costs, less the least for the same durations."""
