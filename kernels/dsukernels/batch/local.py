"""`+batch` on rows that follow one another through memory, as in a mesh or a road map in its own order.

Such rows hardly miss the cache, and each builds on the last, so lanes would only get in each other's way.
"""

from dsukernels.algorithms.memory import cas_word, load_word
from dsukernels.batch.in_turn import meet_in_turn
from dsukernels.build import Build, Forest, Mix
from dsukernels.forest.pairs import Operations, answer, is_union, prefetch_rows, read_edge, valid_until
from dsukernels.instrumentation.hooks import Tally, tally
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import choose, opaque

_ADJACENT, _NEAR, _SHORT = 4, 64, 1 << 16
_STRETCH = 64


@step
def is_local(b: Build, f: Forest, edges: int, start: int, rows: int) -> bool:
    """Whether most of these rows lie close to the next: at one end if they are short, and else at both."""
    close = 0
    for row in range(start, start + rows):
        u, v = read_edge(b, f, edges, row)
        x, y = read_edge(b, f, edges, row + 1)
        lower, higher = abs(min(u, v) - min(x, y)), abs(max(u, v) - max(x, y))
        close += (min(lower, higher) <= _NEAR) & ((abs(u - v) <= _SHORT) | (max(lower, higher) <= _ADJACENT))
    return 4 * close >= 3 * rows


@step
def _meet(b: Build, f: Forest, u: int, v: int, unite: bool) -> tuple[bool, bool]:
    """`meet_in_turn`, with a short cut for the usual case: the higher vertex is new, and so still a root.

    Also gives whether that short cut made a link.
    """
    higher = choose(u > v, u, v)
    own_parent, other_parent = load_word(b, f, higher), load_word(b, f, u ^ v ^ higher)
    together = own_parent == other_parent
    if together or (unite and own_parent == higher and cas_word(b, f, higher, higher, other_parent)):
        tally(b, f, Tally.FINDS, 1)
        return together, not together
    return meet_in_turn(b, f, u, v, unite), False


@step
def _unite_eagerly(b: Build, f: Forest, u: int, v: int) -> bool:
    """Try that link without looking, since a failed CAS costs less than a mispredicted branch.

    Gives whether it succeeded.
    """
    higher = choose(u > v, u, v)
    other_parent = load_word(b, f, u ^ v ^ higher)
    linked = cas_word(b, f, higher, higher, other_parent)
    if load_word(b, f, higher) == other_parent:
        tally(b, f, Tally.FINDS, 1)
    else:
        meet_in_turn(b, f, u, v, True)
    return linked


@step
def _run_stretch(b: Build, f: Forest, ops: Operations, row: int, stop: int, eager: bool) -> int:
    """Run valid rows. Gives how many linked a new vertex."""
    new = 0
    while row < stop:  # `range` would keep two more counters in registers
        u, v = read_edge(b, f, ops.edges, row)
        if eager:
            new += _unite_eagerly(b, f, u, v)
        else:
            together, is_new = _meet(b, f, u, v, is_union(b, f, ops, row))
            answer(b, f, ops, row, together)
            new += is_new
        row += 1
    return new


@step
def run_local(b: Build, f: Forest, ops: Operations, row: int, stop: int, end: int) -> int:
    """Run the rows one by one. Gives the first that was not run: `stop`, or one out of range."""
    # Copies that end with this loop stay in registers. A reload after each CAS would add a sixth.
    f = Forest(f.n, f.salt, opaque(f.words), f.priorities, f.giant, f.header, f.scratch, f.instrumentation)
    ops, new = Operations(opaque(ops.edges), ops.kinds, ops.answers), 0
    while row < stop:
        prefetch_rows(b, f, ops.edges, row, _STRETCH, end)
        last = valid_until(b, f, ops.edges, row, min(row + _STRETCH, stop))
        if last == row:
            break
        if b.mix == Mix.UNIONS and 2 * new > _STRETCH:
            new = _run_stretch(b, f, ops, row, last, True)
        else:
            new = _run_stretch(b, f, ops, row, last, False)
        row = last
    return row
