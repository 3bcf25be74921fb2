"""Large arrays on their own pages, huge ones where the system gives them."""

import contextlib
import ctypes
import mmap

import numpy as np
from numpy.typing import DTypeLike

HUGE_PAGE = 2 << 20
# Below this, a system call and a page fault cost more than the work that the array is for.
LEAST_MAPPED = 1 << 14
_MARGIN = 128


def _mapped(size: int) -> mmap.mmap:
    if hasattr(mmap, "MAP_PRIVATE"):  # Unix would share the pages with a forked child; Windows takes no flags
        return mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    return mmap.mmap(-1, size)


def allocate(length: int, dtype: DTypeLike) -> np.ndarray:
    """Zeros that share no cache line with another array. The pages of a large one are not touched yet."""
    size = length * np.dtype(dtype).itemsize
    if size < LEAST_MAPPED:
        return np.zeros(length + 2 * _MARGIN, dtype)[_MARGIN:-_MARGIN]
    huge = size >= HUGE_PAGE
    try:
        pages = _mapped((size // HUGE_PAGE + 2) * HUGE_PAGE if huge else size)
    except OSError as error:
        raise MemoryError(f"cannot allocate {size:,} bytes: {error.strerror}") from None
    if huge and hasattr(mmap, "MADV_HUGEPAGE"):
        with contextlib.suppress(OSError):  # a kernel built without transparent huge pages
            pages.madvise(mmap.MADV_HUGEPAGE)
    raw = np.frombuffer(pages, np.uint8)
    start = -address(raw) % HUGE_PAGE if huge else 0
    return raw[start : start + size].view(dtype)


def filled(length: int, dtype: DTypeLike, value: int) -> np.ndarray:
    """An array with every page touched, so that no page fault is left for a timed region."""
    array = allocate(length, dtype)
    array.fill(value)
    return array


def allocated_copy(rows: np.ndarray, dtype: DTypeLike | None = None) -> np.ndarray:
    copy = allocate(rows.size, dtype or rows.dtype).reshape(rows.shape)
    copy[:] = rows
    return copy


def address(array: np.ndarray) -> int:
    flags = array.flags
    if flags.writeable and flags.c_contiguous and array.size:  # in half the time, which small calls feel
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    return array.ctypes.data
