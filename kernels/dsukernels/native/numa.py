"""Put pages on NUMA nodes, by Linux's own calls. The C library has no wrappers for them."""

import ctypes
import itertools
import mmap
import os
import platform
from collections.abc import Sequence

import numpy as np

from dsukernels.native.pages import HUGE_PAGE, LEAST_MAPPED, address

_SYSTEM_CALLS = {
    "x86_64": {"mbind": 237, "set_mempolicy": 238},
    "aarch64": {"mbind": 235, "set_mempolicy": 237},
}
_PREFERRED, _INTERLEAVE, _LOCAL = 1, 3, 4
_MOVE = 2
_MOST_NODES = 1024


def _call(name: str, *arguments: int) -> None:
    if platform.machine() not in _SYSTEM_CALLS:
        raise OSError(f"dsuprof does not know the number of {name} on {platform.machine()}")
    words = map(ctypes.c_long, (_SYSTEM_CALLS[platform.machine()][name], *arguments))
    if ctypes.CDLL(None, use_errno=True).syscall(*words) < 0:
        raise OSError(f"the system refused {name} ({os.strerror(ctypes.get_errno())})")


def _mask(nodes: Sequence[int]) -> np.ndarray:
    return np.packbits(np.isin(np.arange(_MOST_NODES), nodes), bitorder="little")


def allocate_on(nodes: Sequence[int]) -> None:
    """The pages that this thread touches first from now on go to these nodes in turn, or else to its own.

    The threads that it starts inherit this. Either way, Linux's automatic balancing leaves the pages alone.
    """
    mask = _mask(nodes)
    _call("set_mempolicy", _INTERLEAVE if nodes else _LOCAL, address(mask), _MOST_NODES + 1)


def move_blocks(rows: np.ndarray, starts: Sequence[int], nodes: Sequence[int]) -> None:
    """Move each block of an array from `allocate` to its node, to the nearest page."""
    if rows.nbytes < LEAST_MAPPED:  # it shares its pages
        return
    page = HUGE_PAGE if rows.nbytes >= HUGE_PAGE else mmap.PAGESIZE
    inner = [round(start * rows.strides[0] / page) * page for start in starts[1:-1]]
    bounds = [0, *inner, rows.nbytes + -rows.nbytes % page]
    for (first, last), node in zip(itertools.pairwise(bounds), nodes, strict=True):
        mask = _mask([node])
        _call("mbind", address(rows) + first, last - first, _PREFERRED, address(mask), _MOST_NODES + 1, _MOVE)
