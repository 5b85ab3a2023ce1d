"""From bytes to a table. Each format is one adapter, and `recognition` chooses it."""
