"""Making the forest for a call: its variant by name, and its memory."""

import functools

from dsukernels.availability import require_runnable
from dsukernels.forest.storage import Storage, storage_bytes
from dsukernels.variants import AUTO, Variant, parse_variant
from dsuprof.host.topology import available_memory
from dsuprof.library.inputs import InputTypeError
from dsuprof.library.threads import parallel_for

# Smaller forests are not worth a look at the system's memory.
_LARGE_BYTES = 1 << 28


def variant_named(name: str) -> Variant:
    if not isinstance(name, str):
        raise InputTypeError(f"variant must be a name, such as 'auto', not {name!r}")
    variant = AUTO if name == "auto" else parse_variant(name)
    require_runnable(variant, 1)
    return variant


def new_storage(n: int, variant: Variant, seed: int = 0, threads: int = 1) -> Storage:
    needed = storage_bytes(variant, n)
    if needed > _LARGE_BYTES and needed > (available := available_memory()):
        raise MemoryError(f"{n:,} vertices need {needed:,} bytes, and {available:,} are available")
    return Storage(variant, n, seed, functools.partial(parallel_for, threads=threads))
