"""Which column has which role, and which way the table runs."""
