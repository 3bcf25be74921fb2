"""Run a kernel from a copy of its machine code, at a new address each time.

The same instructions can take a tenth longer at one address than at another, since a processor fetches and
predicts them in aligned blocks. A new address for each run turns that bias into noise, which an interval
covers (Curtsinger and Berger, "Stabilizer", 2013). It also leaves the branch predictor nothing to remember.
"""

import ctypes
import functools
import mmap
import random
from collections.abc import Callable
from typing import Any, NamedTuple

from dsukernels.native.compiling import Kernel
from dsukernels.native.intrinsics_x86 import IS_X86
from dsukernels.native.machine_code import machine_code

_SPAN = 1 << 16


class _Movable(NamedTuple):
    code: bytes
    first_offset: int
    alignment: int
    """Moves are multiples of this, so that loops stay aligned as the compiler meant them."""


@functools.cache
def _movable(kernel: Any) -> _Movable | None:
    """On x86-64 numba reaches all that lies outside a function by absolute address, so a copy can run."""
    if not IS_X86 or not hasattr(mmap, "PROT_EXEC"):
        return None
    (compiled,) = kernel.overloads.values()
    try:
        found = machine_code(compiled)
    except (AttributeError, RuntimeError):  # numba has not kept the object file
        return None
    code = ctypes.string_at(found.address, len(found.code))
    return _Movable(code, found.address % found.alignment, found.alignment)


def can_move(kernel: Kernel) -> bool:
    return _movable(kernel) is not None


@functools.cache
def _protect() -> Callable[[int, int, int], int]:
    kind = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int)
    return kind(("mprotect", ctypes.CDLL(None)))


class MovedKernel:
    """Is called like the kernel, which must take integers and tuples of them. It runs without the GIL."""

    def __init__(self, kernel: Any, offset: int | None = None) -> None:
        movable = _movable(kernel)
        assert movable is not None
        offset = random.randrange(0, _SPAN, movable.alignment) if offset is None else offset
        start = movable.first_offset + offset
        self._pages = mmap.mmap(-1, start + len(movable.code), flags=mmap.MAP_PRIVATE)
        self._pages[start:] = movable.code
        base = ctypes.addressof(ctypes.c_char.from_buffer(self._pages))
        if _protect()(base, len(self._pages), mmap.PROT_READ | mmap.PROT_EXEC):
            raise OSError("the system refused to run a copy of a kernel")
        self.address = base + start
        fields = sum(getattr(kind, "count", 1) for kind in kernel.signatures[0])
        self._function = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_int64] * (2 + fields))(self.address)

    def __call__(self, *arguments: Any) -> int:
        return call_as_numba_does(self._function, arguments)


def fields_of(arguments: tuple[Any, ...]) -> list[int]:
    """Numba passes a tuple field by field."""
    return [field for each in arguments for field in (each if isinstance(each, tuple) else (each,))]


def call_as_numba_does(function: Callable[..., int], arguments: tuple[Any, ...]) -> int:
    """Places for the result and an exception come first."""
    result, exception = ctypes.c_int64(), ctypes.c_void_p()
    if function(ctypes.addressof(result), ctypes.addressof(exception), *fields_of(arguments)) > 0:
        raise RuntimeError("the copy of a kernel raised an exception")
    return result.value


def entry_address(kernel: Any) -> int:
    """Of a compiled kernel or a moved one, for `call_kernel`."""
    if isinstance(kernel, MovedKernel):
        return kernel.address
    (compiled,) = kernel.overloads.values()
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
