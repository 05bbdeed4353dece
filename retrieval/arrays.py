"""Array types, and the decorator that compiles a kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Values = Array | float

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function with numba: cached on disk, without the GIL, dividing as NumPy does."""
    import numba  # Late: modules that need only the types should not pay for it.

    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
