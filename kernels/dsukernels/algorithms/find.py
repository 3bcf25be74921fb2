"""Find, with each rule of path compaction (Alistarh, Fedorov, Koval, listings 2 and 3)."""

from dsukernels.algorithms.layouts import is_root, parent_of_child, with_parent
from dsukernels.algorithms.memory import cas_word, load_word, reload_word, store_word
from dsukernels.build import Build, Forest, provided_for, reads_may_be_stale, walks_race
from dsukernels.instrumentation.hooks import note_path
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import rarely
from dsukernels.variants import Compaction, Sync


@step
def redirect(b: Build, f: Forest, u: int, word: int, ancestor: int) -> None:
    """Point a non-root at a vertex above it.

    Racing writes are harmless: `u` never becomes a root again, and whichever write lands last still points
    up the order, within the same set. For the same reason a failed CAS is not retried.
    """
    if b.sync == Sync.CAS:
        cas_word(b, f, u, word, with_parent(b, word, ancestor))
    else:
        store_word(b, f, u, with_parent(b, word, ancestor))


@step
def still_root(b: Build, f: Forest, u: int) -> bool:
    return not walks_race(b) or is_root(b, reload_word(b, f, u), u)


@step
def _split_again(b: Build, f: Forest, u: int) -> tuple[int, int, int]:
    """The second try of two-try splitting (Jayanti and Tarjan), made whether or not the first succeeded."""
    word = load_word(b, f, u)
    parent = parent_of_child(b, word)
    parent_word = load_word(b, f, parent)
    if not is_root(b, parent_word, parent):
        redirect(b, f, u, word, parent_of_child(b, parent_word))
    return parent, parent_word, 2


@step
def climb(b: Build, f: Forest, u: int, word: int) -> tuple[int, int, int]:
    """Move up from a non-root, compacting. Gives the vertex reached, its word, and the links followed."""
    parent = parent_of_child(b, word)
    parent_word = load_word(b, f, parent)
    one_pass = (b.compaction != Compaction.NONE) & (b.compaction != Compaction.COMPRESSION)
    if one_pass and rarely(not is_root(b, parent_word, parent)):
        grandparent = parent_of_child(b, parent_word)
        redirect(b, f, u, word, grandparent)
        if b.compaction == Compaction.HALVING:
            return grandparent, load_word(b, f, grandparent), 2
        if b.compaction == Compaction.TWOTRY:
            return _split_again(b, f, u)
        provided_for((b.compaction == Compaction.SPLITTING) | (b.compaction == Compaction.SPLICING))
    return parent, parent_word, 1


@step
def compress(b: Build, f: Forest, u: int, root: int) -> None:
    """The second pass of compression."""
    while u != root:
        word = load_word(b, f, u)
        # Once `root` is linked, the path may lead past it, and pointing an ancestor at it makes a cycle.
        if parent_of_child(b, word) == root or not still_root(b, f, root):
            return
        redirect(b, f, u, word, root)
        u = parent_of_child(b, word)


@step
def find_root(b: Build, f: Forest, start: int) -> tuple[int, int]:
    """A vertex that was the root of `start` at some moment of the call, and its word at that moment."""
    u, word, steps = start, load_word(b, f, start), 0
    while True:
        while not is_root(b, word, u):
            u, word, followed = climb(b, f, u, word)
            steps += followed
        if not reads_may_be_stale(b):
            break
        word = reload_word(b, f, u)  # a relaxed load may be stale
        if not rarely(not is_root(b, word, u)):
            break
    if b.compaction == Compaction.COMPRESSION and rarely(steps > 1):
        compress(b, f, start, u)
    note_path(b, f, steps)
    return u, word
