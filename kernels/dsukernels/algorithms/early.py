"""Early recognition (Goel, Khanna, Larkin, Tarjan): climb from both vertices at once, lower one first."""

from dsukernels.algorithms.find import climb, redirect
from dsukernels.algorithms.layouts import is_root, parent_of_child, priority_of, ranks_below
from dsukernels.algorithms.linking import changes_priority, link
from dsukernels.algorithms.memory import load_word, reload_word
from dsukernels.build import Build, Forest, walks_race
from dsukernels.instrumentation.hooks import note_path
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import keep_branch, not_before_here
from dsukernels.variants import Compaction


@step
def _compress_below(b: Build, f: Forest, u: int, top: int, top_priority: int) -> None:
    """Point the path from `u` at `top`, where the climb ended, for as long as the path is below it."""
    word = load_word(b, f, u)
    while u != top and not is_root(b, word, u):
        parent = parent_of_child(b, word)
        parent_word = load_word(b, f, parent)
        if not ranks_below(parent, priority_of(b, f, parent, parent_word), top, top_priority):
            return
        redirect(b, f, u, word, top)
        u, word = parent, parent_word


@step
def _unchanged(b: Build, f: Forest, root: int, word: int) -> bool:
    """Nothing in a root's tree ranks above it, but `word` may be older than the climb that outranked it."""
    return not walks_race(b) or reload_word(b, f, root) == word


@step
def meet_early(b: Build, f: Forest, u: int, v: int, unite: bool) -> bool:
    """Whether `u` and `v` were in one set. If not, and `unite` is set, this call has joined them."""
    u_start, u_word, v_start, v_word = u, load_word(b, f, u), v, load_word(b, f, v)
    lower, upper = priority_of(b, f, u, u_word), priority_of(b, f, v, v_word)
    steps = 0
    while u != v:
        if ranks_below(v, upper, u, lower):
            keep_branch()
            u, u_word, lower, v, v_word, upper = v, v_word, upper, u, u_word, lower
            u_start, v_start = v_start, u_start
        if not is_root(b, u_word, u):
            u, u_word, followed = climb(b, f, u, u_word)
            lower, steps = priority_of(b, f, u, u_word), steps + followed
        elif not_before_here(unite) and changes_priority(b, lower, upper) and not is_root(b, v_word, v):
            # Only a root's size or rank may grow, so this link has to wait until `v` is one.
            v, v_word, followed = climb(b, f, v, v_word)
            upper, steps = priority_of(b, f, v, v_word), steps + followed
        elif (
            link(b, f, u, u_word, lower, v, v_word, upper)
            if not_before_here(unite)
            else _unchanged(b, f, u, u_word)
        ):
            break
        else:
            u_word = load_word(b, f, u)
            lower = priority_of(b, f, u, u_word)
    if b.compaction == Compaction.COMPRESSION and steps > 1:
        _compress_below(b, f, u_start, u, lower)
        _compress_below(b, f, v_start, v, upper)
    note_path(b, f, steps)
    return u == v
