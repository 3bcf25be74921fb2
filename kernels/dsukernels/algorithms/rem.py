"""Rem's algorithm (Alistarh, Fedorov, Koval, listing 4). A word is a parent; links go to lower indices."""

from dsukernels.algorithms.find import climb, redirect, still_root
from dsukernels.algorithms.linking import replace_root
from dsukernels.algorithms.memory import load_word, store_word
from dsukernels.build import Build, Forest
from dsukernels.instrumentation.hooks import note_path
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import keep_branch, not_before_here
from dsukernels.variants import Compaction


@step
def _compress_to(b: Build, f: Forest, u: int, top: int) -> None:
    """Point the path from `u` at `top`, where the climb ended, until the path reaches or passes it."""
    parent = load_word(b, f, u)
    while top < parent < u:
        redirect(b, f, u, parent, top)
        u, parent = parent, load_word(b, f, parent)


@step
def meet_rem(b: Build, f: Forest, u: int, v: int, unite: bool) -> bool:
    """Whether `u` and `v` were in one set. If not, and `unite` is set, this call has joined them."""
    u_start, u_parent, v_start, v_parent = u, load_word(b, f, u), v, load_word(b, f, v)
    steps = 0
    while u_parent != v_parent:
        if u_parent < v_parent:
            keep_branch()
            u, u_parent, u_start, v, v_parent, v_start = v, v_parent, v_start, u, u_parent, u_start
        if u == u_parent:
            # A root is the lowest index in its set, so `v_parent` is outside it, if `u` is still a root.
            if replace_root(b, f, u, u, v_parent) if not_before_here(unite) else still_root(b, f, u):
                break
            u_parent = load_word(b, f, u)
        elif b.compaction == Compaction.SPLICING and not_before_here(unite):
            # This moves a subtree into the other set, so a query splits instead.
            store_word(b, f, u, v_parent)
            u, u_parent, steps = u_parent, load_word(b, f, u_parent), steps + 1
        else:
            u, u_parent, followed = climb(b, f, u, u_parent)
            steps += followed
    if b.compaction == Compaction.COMPRESSION and steps > 0:
        _compress_to(b, f, u_start, u_parent)
        _compress_to(b, f, v_start, v_parent)
    note_path(b, f, steps)
    return u_parent == v_parent
