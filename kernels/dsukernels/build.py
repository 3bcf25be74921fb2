"""The constant that specialises the one kernel source to a variant and a kind of instrumentation."""

from enum import IntEnum
from typing import Any, NamedTuple

from dsukernels.native.compiling import Kernel, cached_kernel, step
from dsukernels.variants import Sync, Variant


class Instrumentation(IntEnum):
    TIMED = 0
    COUNTED = 1
    SIMULATED = 2


class Mix(IntEnum):
    """Which operations a list of pairs holds."""

    UNIONS = 0
    QUERIES = 1
    BOTH = 2


class Build(NamedTuple):
    sync: int
    link: int
    compaction: int
    layout: int
    ipc: int
    er: int
    prefetch: int
    batch: int
    instrumentation: int
    mix: int
    id_bytes: int


class Forest(NamedTuple):
    """What a step needs to reach the forest. From `words` on, these are addresses."""

    n: int
    salt: int
    words: int
    priorities: int
    giant: int
    """For `+batch`: a bit per vertex, set once it is known to be in the giant component."""
    header: int
    """The lock word, or for `+batch`, which has no lock, the state of that bitmap."""
    scratch: int
    """The calling thread's own working space."""
    instrumentation: int
    """The calling thread's own counters or trace buffer."""


def build_of(
    variant: Variant,
    instrumentation: Instrumentation = Instrumentation.TIMED,
    mix: Mix = Mix.BOTH,
    id_bytes: int = 4,
) -> Build:
    return Build._make(int(field) for field in (*variant, instrumentation, mix, id_bytes))


def specialised(function: Any, build: Build, *key: object) -> Kernel:
    """The kernel for a closure over `build`. `key` names whatever else the closure captures."""
    name = "_".join(["".join(map(str, build)), *map(str, key)])
    return cached_kernel(function, name)


@step
def lock_free(b: Build) -> bool:
    return (b.sync == Sync.CAS) | (b.sync == Sync.VOLATILE) | (b.sync == Sync.PLAIN)
