"""Names for the types that recur."""

from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
Array: TypeAlias = NDArray[Any]
Attributes: TypeAlias = dict[str, Any]
FilePath: TypeAlias = str | PathLike[str]
