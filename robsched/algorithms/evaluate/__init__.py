"""What a given plan can promise. `worst_case` is the way in."""
