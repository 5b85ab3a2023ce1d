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
CONIC_TOLERANCE = 2e-8
"""How closely an interior-point solver can pin a duration down."""
NEGLIGIBLE = 1e-8
"""An overrun this small is not charged to a budget."""
THIN = 1e-4
"""An ellipsoid has no interior to speak of along an axis this short."""

# Costs, relative to the promise itself.

OPTIMAL = 1e-6
"""A plan with at most this gap is "optimal"."""
REAL_GAIN = 5e-4
"""A local search that gains less than this for a while gives up."""
CLOSE_ENOUGH = 4e-7
"""Among many known durations, a split this near the bound is easy to find, and a better one not."""
SETTLED = 1e-7
"""A gap that no search tries to narrow."""
PRECISION = 1e-8
"""A search looks only for improvements larger than this."""
KEPT = 1e-5
"""A simulated run that exceeds its promise or a constraint by more has really broken it."""
NEAR_ZERO = 1e-6
"""A cost this small a share of what a typical duration costs is compared as if it were that."""

# Relative to the sum of the magnitudes of the terms that were added up.

VIOLATION = 2e-7
"""One row of a constraint counts as broken from here on."""
CANCELLATION = 1e-12
"""A sum this near 0 is 0."""

# Relative to one unit of a whole-number quantity.

WHOLE = 1e-6
"""A number this near a whole one is that number."""

# Inside a solver, relative to the units that scaling gave each row and column.

FEASIBILITY = 1e-9
"""How far SCIP may miss a row."""
CONE_FEASIBILITY = 1e-7
"""The same in a program with cones, which it can only approach."""
ZERO_SHARE = 1e-2
"""The share of either that SCIP takes for 0."""
LP_FEASIBILITY = 1e-11
"""How far the simplex method may miss a row."""
LP_OPTIMALITY = 1e-10
"""The simplex method overlooks gains at a lower rate."""
LP_PIVOT = 1e-9
"""Our own simplex method divides by no slope smaller than this."""
CONIC_SOUGHT = 1e-10
"""The residuals and the gap that the interior-point method aims for."""
CONIC_ACCEPTED = 2e-8
"""Those that still count as a proof."""
CONIC_ATTEMPTS = ((0, 1e-11), (0, 1e-8), (2e-9, 1e-13), (2e-8, 1e-10), (1e-7, 1e-8), (1e-6, 1e-10))
"""How much the cones are swollen, and the method regularised, in each try."""
NOISE = 1e-8
"""A solver's number this small may stand for 0."""
SHORTFALL = 1e-7
"""A recourse whose rows must all give way by more than this does not exist."""

# Ratios of one size to another.

BLUNT = 64.0
"""A cost this many times smaller than its unit is solved for again, in a unit of its own."""
FAR = 1e3
"""A bound, a side or a price this many times what it acts on is cut down, where that is safe."""
BLURRED_TIES = 10.0
"""A search may be off by what this many ties cost, for each task."""
STEEP = 1e6
"""A term this many times the rest of its row hides the rest from a solver."""
