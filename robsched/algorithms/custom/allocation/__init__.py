"""Large allocations under a model's own constraints and costs."""
