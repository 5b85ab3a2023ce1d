"""What a given plan can promise: its exact worst case, or a safe bound on it."""
