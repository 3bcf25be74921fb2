"""The operations, for any variant."""

from dsukernels.algorithms.early import meet_early
from dsukernels.algorithms.find import find_root
from dsukernels.algorithms.layouts import priority_of
from dsukernels.algorithms.linking import meet_at_roots, same_parent
from dsukernels.algorithms.locking import enter, leave
from dsukernels.algorithms.rem import meet_rem
from dsukernels.build import Build, Forest
from dsukernels.native.compiling import step
from dsukernels.variants import Link


@step
def meet(b: Build, f: Forest, u: int, v: int, unite: bool) -> bool:
    """Whether `u` and `v` were in one set. If not, and `unite` is set, this call has joined them.

    Union and SameSet differ only in their last step, so they share one walk.
    """
    elided = enter(b, f)
    if b.link == Link.REM:
        together = meet_rem(b, f, u, v, unite)
    elif b.ipc and same_parent(b, f, u, v):
        together = True
    elif b.er:
        together = meet_early(b, f, u, v, unite)
    else:
        together = meet_at_roots(b, f, u, v, unite)
    leave(b, f, elided)
    return together


@step
def union(b: Build, f: Forest, u: int, v: int) -> bool:
    """True if this call joined two sets."""
    return not meet(b, f, u, v, True)


@step
def same_set(b: Build, f: Forest, u: int, v: int) -> bool:
    return meet(b, f, u, v, False)


@step
def find(b: Build, f: Forest, u: int) -> int:
    elided = enter(b, f)
    root, _ = find_root(b, f, u)
    leave(b, f, elided)
    return root


@step
def size(b: Build, f: Forest, u: int) -> int:
    """Only under linking by size, where that is a root's priority."""
    elided = enter(b, f)
    root, word = find_root(b, f, u)
    members = priority_of(b, f, root, word)
    leave(b, f, elided)
    return members
