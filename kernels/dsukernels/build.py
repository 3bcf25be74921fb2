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
    """For `+batch`, which has none, the summary of its bitmap."""
    giant: int
    """For `+batch`: a bit per vertex, set once it is known to be in the giant component.

    For `rootlock`, which never has `+batch`: a lock per vertex.
    """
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
def provided_for(is_known: bool) -> None:
    """Stands where a branch takes all the remaining choices, so that a new one cannot run as another."""
    if not is_known:
        raise NotImplementedError("a branch of the kernels has no case for one of this variant's choices")


@step
def reads_may_be_stale(b: Build) -> bool:
    """Its loads are relaxed, while other threads link."""
    return (b.sync == Sync.PLAIN) | (b.sync == Sync.ROOTLOCK)


@step
def walks_race(b: Build) -> bool:
    """Whether other threads can change a path while it is walked."""
    if (b.sync == Sync.SEQ) | (b.sync == Sync.LOCK) | (b.sync == Sync.HTM):
        return False
    provided_for((b.sync == Sync.CAS) | (b.sync == Sync.VOLATILE) | reads_may_be_stale(b))
    return True
