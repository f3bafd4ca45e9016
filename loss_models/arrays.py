"""Type names shared by all four packages."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

# A generator, a seed, or None for fresh entropy: whatever `numpy.random.default_rng` takes.
Rng = np.random.Generator | int | None

# Long work calls this with (done, total).
Progress = Callable[[float, float], None]
