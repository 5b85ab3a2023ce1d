"""Every tolerance, and what it is relative to. None depends on the unit.

The *scale* of a set is its longest possible duration.
"""

# Times and sets, relative to the scale.

TIE = 1e-9
"""Times closer than this are the same instant."""
NEARLY = 1e-7
"""A point this close to a set counts as inside it."""
ROUNDING = 1e-11
"""What sums of durations may lose to floating point."""
CONSTANT = 1e-6
"""A duration whose range is narrower than this cannot be nudged out of a tie."""

# Costs, relative to the promise itself.

OPTIMAL = 1e-6
"""A plan with at most this gap is "optimal"."""
CLOSE_ENOUGH = 4e-7
"""Among many known durations, a split this near the bound is easy to find, and a better one not."""
SETTLED = 1e-7
"""A gap that no search tries to narrow."""
PRECISION = 1e-8
"""A search looks only for improvements larger than this."""
KEPT = 1e-5
"""A simulated run that exceeds its promise or a constraint by more has really broken it."""

# Relative to the sum of the magnitudes of the terms that were added up.

VIOLATION = 2e-7
"""One row of a constraint counts as broken from here on."""
CANCELLATION = 1e-12
"""A sum this near 0 is 0."""

# Relative to one unit of a whole-number quantity.

WHOLE = 1e-6
"""A number this near a whole one is that number."""
