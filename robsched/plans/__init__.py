"""Plans, their runs, and the schedules that come out."""
