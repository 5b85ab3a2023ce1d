"""Names for the array types used throughout."""

from collections.abc import Hashable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Task = Hashable
"""A task's name, or its 0-based index where tasks have no names."""
