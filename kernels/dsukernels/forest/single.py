"""One operation at a time, for callers that hold a forest by the address of its descriptor."""

import functools
from typing import NamedTuple

import numpy as np

from dsukernels.algorithms.operations import find, same_set, size, union
from dsukernels.build import Build, Forest, specialised
from dsukernels.native.compiling import Kernel, step
from dsukernels.native.intrinsics import load_relaxed64, read64, store_relaxed64
from dsukernels.native.pages import filled

FIELDS, CHANGED = len(Forest._fields), 16
"""A descriptor holds the fields of a `Forest`, and in this slot a flag for unions that went unreported."""


def describe(forest: Forest) -> np.ndarray:
    descriptor = filled(CHANGED + 1, np.int64, 0)
    descriptor[:FIELDS] = forest
    return descriptor


@step
def size_at(descriptor: int) -> int:
    return read64(descriptor)


@step
def note_change(descriptor: int) -> None:
    # Read first, so that threads do not fight over the flag's cache line.
    if not load_relaxed64(descriptor + 8 * CHANGED):
        store_relaxed64(descriptor + 8 * CHANGED, 1)


@step
def _forest_at(descriptor: int) -> Forest:
    salt, words, priorities = read64(descriptor + 8), read64(descriptor + 16), read64(descriptor + 24)
    giant, header = read64(descriptor + 32), read64(descriptor + 40)
    return Forest(size_at(descriptor), salt, words, priorities, giant, header, 0, 0)


class SingleKernels(NamedTuple):
    """They take a descriptor's address and vertices that the caller has checked."""

    union: Kernel
    same_set: Kernel
    find: Kernel
    size: Kernel


@functools.cache
def single_kernels(b: Build) -> SingleKernels:
    def one_union(descriptor: int, u: int, v: int) -> bool:
        return union(b, _forest_at(descriptor), u, v)

    def one_same_set(descriptor: int, u: int, v: int) -> bool:
        return same_set(b, _forest_at(descriptor), u, v)

    def one_find(descriptor: int, u: int) -> int:
        return find(b, _forest_at(descriptor), u)

    def one_size(descriptor: int, u: int) -> int:
        return size(b, _forest_at(descriptor), u)

    return SingleKernels(*(specialised(each, b) for each in (one_union, one_same_set, one_find, one_size)))
