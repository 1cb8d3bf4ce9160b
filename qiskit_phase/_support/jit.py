"""How kernels are compiled.

Numba keys its disk cache on the file that holds a kernel, so a kernel calls only kernels of its
own file: a change to one elsewhere would leave stale machine code behind.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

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


@intrinsic
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        place = builder.bitcast(builder.gep(data, [args[1]]), pointer)
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [place, word(0), word(3), word(1)])  # To read, and keep, as data.
        return context.get_dummy_value()

    return numba.types.void(array, numba.types.int64), generate


prefetch: Any = (lambda array, index: None) if numba.config.DISABLE_JIT else _prefetch
"""In a kernel, ``prefetch(array, index)`` starts to load a value of a flat array into the cache."""
