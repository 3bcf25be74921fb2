"""Union and SameSet by two finds, linking by priority (Alistarh, Fedorov, Koval, listings 2 and 3)."""

from dsukernels.algorithms.find import find_root, still_root
from dsukernels.algorithms.layouts import parent_in, priority_of, ranks_below, root_word, with_parent
from dsukernels.algorithms.locking import replace_under_lock
from dsukernels.algorithms.memory import cas_word, load_word, store_priority, store_word
from dsukernels.build import Build, Forest, provided_for, walks_race
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import keep_branch, not_before_here
from dsukernels.variants import Layout, Link, Sync


@step
def replace_root(b: Build, f: Forest, root: int, word: int, new_word: int) -> bool:
    """Change a root's word, unless another thread has changed it since it was read."""
    if b.sync == Sync.ROOTLOCK:
        return replace_under_lock(b, f, root, word, new_word)
    if walks_race(b):
        return cas_word(b, f, root, word, new_word)
    store_word(b, f, root, new_word)
    return True


@step
def changes_priority(b: Build, lower: int, upper: int) -> bool:
    """Whether linking at these priorities raises the upper one."""
    if (b.link == Link.RANDOM) | (b.link == Link.PSEUDORANDOM) | (b.link == Link.INDEX):
        return False
    provided_for((b.link == Link.SIZE) | (b.link == Link.RANK))
    return (b.link == Link.SIZE) | (lower == upper)


@step
def link(b: Build, f: Forest, u: int, u_word: int, lower: int, v: int, v_word: int, upper: int) -> bool:
    """Hang the root `u`, of priority `lower`, under `v`.

    `v` may have been linked meanwhile. That is harmless: its priority has not fallen, so the link still goes
    up the order. A lost rank increment only costs balance.
    """
    if not replace_root(b, f, u, u_word, with_parent(b, u_word, v)):
        return False
    if changes_priority(b, lower, upper):
        raised = upper + (lower if b.link == Link.SIZE else 1)
        if b.layout == Layout.SPLIT:
            store_priority(b, f, v, raised)
        else:
            replace_root(b, f, v, v_word, root_word(b, v, raised))
    return True


@step
def same_parent(b: Build, f: Forest, u: int, v: int) -> bool:
    """The immediate parent check. It compares parents, since two packed roots can have equal words."""
    return parent_in(b, load_word(b, f, u), u) == parent_in(b, load_word(b, f, v), v)


@step
def meet_at_roots(b: Build, f: Forest, u: int, v: int, unite: bool) -> bool:
    """Whether `u` and `v` were in one set. If not, and `unite` is set, this call has joined them."""
    while True:
        u, u_word = find_root(b, f, u)
        v, v_word = find_root(b, f, v)
        if u == v:
            return True
        if not not_before_here(unite):
            # If `u` is still a root, both were roots when `v` was found.
            if still_root(b, f, u):
                return False
            continue
        lower, upper = priority_of(b, f, u, u_word), priority_of(b, f, v, v_word)
        if ranks_below(v, upper, u, lower):
            keep_branch()
            u, u_word, lower, v, v_word, upper = v, v_word, upper, u, u_word, lower
        if link(b, f, u, u_word, lower, v, v_word, upper):
            return False
