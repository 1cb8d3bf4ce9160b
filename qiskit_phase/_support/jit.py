"""How kernels are compiled.

Numba keys its disk cache on the file that holds a kernel, so a kernel calls only kernels of its
own file: a change to one elsewhere would leave stale machine code behind.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk if possible."""
    if numba.config.DISABLE_JIT:  # Compiled integers wrap around in silence.
        return np.errstate(all="ignore")(function)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the install directory nor the user's cache directory can be written.
        return numba.njit(**options)(function)


def subkernel(function: Function) -> Function:
    """Compile a function that only kernels call; having no Python wrapper halves the time."""
    return numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
