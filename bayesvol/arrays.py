"""Type names for arrays."""

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Seed = int | np.random.SeedSequence | np.random.Generator | None
