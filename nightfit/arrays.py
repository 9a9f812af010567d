"""Names for the array types that pass between packages."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

# A number or an array of numbers: formulas broadcast, so what comes out follows what went in.
Numeric: TypeAlias = Any

# One object of a parameter file.
Json: TypeAlias = dict[str, Any]
