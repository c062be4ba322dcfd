"""Names for the array types used throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]

#: The spacing of doubles at 1.
ROUNDOFF = float(np.finfo(np.float64).eps)
