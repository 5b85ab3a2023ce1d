"""Games that add variables, constraints or a cost to a built-in policy, at any size."""
