"""What a vertex's word means in each layout.

packed    a parent, or in a root the complement of its priority, which sets the top bit
split     a parent; priorities are in a second array
wide      the priority above the parent, in 64 bits
implicit  a parent
"""

from dsukernels.algorithms.memory import load_priority
from dsukernels.build import Build, Forest, provided_for
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import choose
from dsukernels.variants import Layout, Link

LOW_HALF, _ROOT_BIT = 0xFFFFFFFF, 1 << 31
# Odd, so that multiplying by it permutes the integers modulo 2**32, whatever the number of vertices.
_GOLDEN_PRIME = 0x9E3779B1


@step
def parent_in(b: Build, word: int, u: int) -> int:
    """The parent of `u`, or `u` itself if it is a root."""
    if b.layout == Layout.PACKED:
        return choose(word & _ROOT_BIT != 0, u, word)
    return word & LOW_HALF if b.layout == Layout.WIDE else word


@step
def is_root(b: Build, word: int, u: int) -> bool:
    return word & _ROOT_BIT != 0 if b.layout == Layout.PACKED else parent_in(b, word, u) == u


@step
def parent_of_child(b: Build, word: int) -> int:
    """The parent in a word that is known not to be a root's."""
    return word & LOW_HALF if b.layout == Layout.WIDE else word


@step
def with_parent(b: Build, word: int, parent: int) -> int:
    return (word & ~LOW_HALF) | parent if b.layout == Layout.WIDE else parent


@step
def root_word(b: Build, u: int, priority: int) -> int:
    if b.layout == Layout.PACKED:
        return ~priority
    return priority << 32 | u if b.layout == Layout.WIDE else u


@step
def priority_of(b: Build, f: Forest, u: int, word: int) -> int:
    """In the packed layout, only a root has one."""
    if b.layout == Layout.PACKED:
        return ~word & LOW_HALF
    if b.layout == Layout.WIDE:
        return word >> 32
    if b.layout == Layout.SPLIT:
        return load_priority(b, f, u)
    provided_for(b.layout == Layout.IMPLICIT)
    if b.link == Link.INDEX:
        return 0  # among equals, the higher index goes under
    provided_for(b.link == Link.PSEUDORANDOM)
    return ((u + f.salt) * _GOLDEN_PRIME) & LOW_HALF


@step
def ranks_below(u: int, u_priority: int, v: int, v_priority: int) -> bool:
    """The total order that every link goes up: by priority, and among equals towards the lower index.

    It is one comparison, since LLVM makes one, two or three branches of the usual form, by chance.
    """
    return (u_priority << 31) - u < (v_priority << 31) - v
