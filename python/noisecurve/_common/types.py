"""Names for the types that recur."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
PathLike: TypeAlias = str | os.PathLike[str]
ChannelKey: TypeAlias = str | int | None
# Of a FITS file: its index, its name, or its name and version.
Extension: TypeAlias = int | str | tuple[str, int] | None
