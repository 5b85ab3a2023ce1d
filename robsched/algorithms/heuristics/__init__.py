"""Plans with a promise at any size."""
