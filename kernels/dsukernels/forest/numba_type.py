"""The numba type that lets a user's `@njit` code take a union-find and call its operations.

An object passes as this type through its `_numba_type_`, and is unboxed to its `_descriptor_address`.
The call holds its `_lock_for_compiled_code`, so that the forest cannot move meanwhile.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import lower_constant
from numba.extending import (
    NativeValue,
    intrinsic,
    models,
    overload_attribute,
    overload_method,
    register_model,
    unbox,
)

from dsukernels.build import Build
from dsukernels.fingerprint import source_hash
from dsukernels.forest.single import note_change, single_kernels, size_at
from dsukernels.native.intrinsics import below
from dsukernels.variants import Link

_OUT_OF_RANGE = "a vertex is outside 0 to n - 1"


class SetsType(types.Type):
    def __init__(self, build: Build) -> None:
        self.build = build
        # With the hash in the name, a user's cached function is recompiled after an upgrade.
        super().__init__(f"UnionFind[{''.join(map(str, build))}, {source_hash(with_model=False)}]")


@register_model(SetsType)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: SetsType) -> None:
        super().__init__(manager, kind, ir.IntType(64))


@unbox(SetsType)
def _unbox(kind: SetsType, value: Any, c: Any) -> Any:
    api, builder = c.pyapi, c.builder
    attribute = api.object_getattr_string(value, "_descriptor_address")
    address = api.long_as_longlong(attribute)
    api.decref(attribute)
    lock = api.object_getattr_string(value, "_lock_for_compiled_code")
    is_held = cgutils.alloca_once_value(builder, cgutils.false_bit)
    with builder.if_then(cgutils.is_not_null(builder, lock)):
        acquired = api.call_method(lock, "acquire")
        builder.store(cgutils.is_not_null(builder, acquired), is_held)
        api.decref(acquired)

    def release() -> None:
        with builder.if_then(builder.load(is_held)), api.err_push():
            api.decref(api.call_method(lock, "release"))
        api.decref(lock)

    return NativeValue(address, is_error=builder.not_(builder.load(is_held)), cleanup=release)


@lower_constant(SetsType)
def _refuse_constant(context: Any, builder: Any, kind: SetsType, value: Any) -> Any:
    raise TypingError("pass the UnionFind as an argument: compiled code could outlive one that it captures")


@intrinsic
def _descriptor(typing: Any, sets: Any) -> Any:
    return types.int64(sets), lambda context, builder, signature, arguments: arguments[0]


def _require_integers(*vertices: Any) -> None:
    for vertex in vertices:
        if not isinstance(vertex, types.Integer):
            raise TypingError(f"a vertex must be an integer, not {vertex}")


def _pair_method(name: str) -> None:
    @overload_method(SetsType, name)
    def choose(sets, u, v):  # type: ignore[no-untyped-def]
        _require_integers(u, v)
        kernel, unites = getattr(single_kernels(sets.build), name), name == "union"

        def call(sets, u, v):  # type: ignore[no-untyped-def]
            descriptor = _descriptor(sets)
            if not (below(np.int64(u), size_at(descriptor)) and below(np.int64(v), size_at(descriptor))):
                raise IndexError(_OUT_OF_RANGE)
            result = kernel(descriptor, np.int64(u), np.int64(v))
            if unites and result:
                note_change(descriptor)
            return result

        return call


_pair_method("union")
_pair_method("same_set")


def _vertex_method(name: str) -> None:
    @overload_method(SetsType, name)
    def choose(sets, u):  # type: ignore[no-untyped-def]
        _require_integers(u)
        if name == "size" and sets.build.link != Link.SIZE:
            raise TypingError(
                "only linking by size keeps the sizes of sets for compiled code. "
                "Use a variant such as seq-size-halving-packed, or call size from Python"
            )
        kernel = getattr(single_kernels(sets.build), name)

        def call(sets, u):  # type: ignore[no-untyped-def]
            if not below(np.int64(u), size_at(_descriptor(sets))):
                raise IndexError(_OUT_OF_RANGE)
            return kernel(_descriptor(sets), np.int64(u))

        return call


_vertex_method("find")
_vertex_method("size")


@overload_attribute(SetsType, "n")
def _n(sets):  # type: ignore[no-untyped-def]
    return lambda sets: size_at(_descriptor(sets))
