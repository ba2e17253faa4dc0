"""Runs a compiled function on several threads, without compiling it again.

numba optimises whatever a `prange` loop calls three more times, which for the kernel takes longer than all the
other compiling together. So the loop here calls it by its address.
"""

from typing import Any

import numba
import numpy as np
from numba import prange, types
from numba.extending import intrinsic

from contextlogit.kernels.jit import compiled


def on_threads(function: Any, threads: int, *arrays: np.ndarray) -> None:
    """`function(thread, arrays)` for each thread. It must be compiled, and can neither return nor raise."""
    signature = (types.int64, types.BaseTuple.from_types([_type_of(array) for array in arrays]))
    if signature not in function.overloads:
        function.compile(signature)
    result = function.overloads[signature]
    _each_thread(result.library.get_pointer_to_function(result.fndesc.llvm_func_name), threads, arrays)


def _type_of(array: np.ndarray) -> Any:
    """As `numba.typeof` gives it, in a tenth of the time."""
    key = array.dtype, array.ndim, array.flags.num
    if key not in _types:
        _types[key] = numba.typeof(array)
    return _types[key]


_types: dict[Any, Any] = {}


@compiled(parallel=True)
def _each_thread(address: int, threads: int, arrays: tuple[np.ndarray, ...]) -> None:
    for thread in prange(threads):
        _call(address, np.int64(thread), arrays)  # type: ignore[call-arg]


@intrinsic
def _call(typing: Any, address: Any, thread: Any, arrays: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = context.call_conv.get_function_type(types.none, signature.args[1:])
        function = builder.inttoptr(values[0], kind.as_pointer())
        context.call_conv.call_function(builder, function, types.none, signature.args[1:], values[1:])

    return types.none(address, thread, arrays), generate
