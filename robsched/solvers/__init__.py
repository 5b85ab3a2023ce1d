"""Numeric programs and the solvers behind them. Nothing here knows of sets or schedules."""
