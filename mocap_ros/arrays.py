"""The array type that stages pass, and the decorator for compiled loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compiles on first call and caches on disk. Sums may be reordered; NaN keeps its meaning.

    Test a sum with `np.isnan`. The reordering makes `np.isfinite` of any sum true.
    """
    options = {"reassoc", "contract", "nsz"}
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=options)(function))
