"""The static allocation of least worst-case makespan, with some tasks pinned in place."""
