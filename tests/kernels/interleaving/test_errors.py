"""Known errors, put back into the shipped source. The checks that the real variants pass must catch each."""

import pytest

from dsukernels.algorithms import early, find, linking, locking, memory, rem
from dsukernels.batch import compressed, deferring, giant, lanes, local, sifting
from dsukernels.variants import AUTO, Compaction, Layout, Link, Sync, Variant, invalid_reason, parse_variant
from tests.kernels.interleaving.campaign import check
from tests.kernels.interleaving.explorer import Violation
from tests.kernels.interleaving.shipped import Mutation
from tests.kernels.interleaving.subject import Subject

LOCK_FREE = ["cas", "volatile", "plain"]
ROOTLOCK = "rootlock-rem-splitting-implicit"

ERRORS = {
    "the link expects the root's index, not its rank word": (
        "rank-splitting-packed",
        Mutation(linking.link, "replace_root(b, f, u, u_word,", "replace_root(b, f, u, u,"),
        "no termination",
    ),
    "Rem assigns the grandparent to its second operand": (
        "rem-splitting-implicit",
        Mutation(rem.meet_rem, "steps += followed", "v, v_parent = u_parent, load_word(b, f, u_parent)"),
        "not linearizable",
    ),
    "Rem's SameSet trusts an old root": (
        "rem-splitting-implicit",
        Mutation(rem.meet_rem, "still_root(b, f, u)", "True"),
        "not linearizable",
    ),
    "early recognition trusts an old root": (
        "random-splitting-split+er",
        Mutation(early.meet_early, "_unchanged(b, f, u, u_word)", "True"),
        "not linearizable",
    ),
    "SameSet by two finds trusts an old root": (
        "rank-halving-packed",
        Mutation(linking.meet_at_roots, "still_root(b, f, u)", "True"),
        "not linearizable",
    ),
    "the immediate parent check compares packed words": (
        "rank-splitting-packed+ipc",
        Mutation(
            linking.same_parent,
            "parent_in(b, load_word(b, f, u), u) == parent_in(b, load_word(b, f, v), v)",
            "load_word(b, f, u) == load_word(b, f, v)",
        ),
        "not linearizable",
    ),
    "compression goes past a root that was linked": (
        "pseudorandom-compression-implicit",
        Mutation(find.compress, " or not still_root(b, f, root)", ""),
        "cycle",
    ),
    "Rem's compression goes past its top": (
        "rem-compression-implicit",
        Mutation(rem._compress_to, "top < parent < u", "u != top != parent < u"),
        "cycle",
    ),
    "early recognition's compression goes past its top": (
        "random-compression-wide+er",
        Mutation(
            early._compress_below,
            "not ranks_below(parent, priority_of(b, f, parent, parent_word), top, top_priority)",
            "parent == top",
        ),
        "cycle",
    ),
    "a link is a plain store": (
        "random-none-packed",
        Mutation(linking.replace_root, "walks_race(b)", "False"),
        "not linearizable",
    ),
}


@pytest.mark.parametrize("sync", LOCK_FREE)
@pytest.mark.parametrize("error", ERRORS)
def test_catches_an_error_in_a_lock_free_step(error, sync):
    axes, mutation, problem = ERRORS[error]
    with pytest.raises(Violation, match=problem):
        check(Subject(parse_variant(f"{sync}-{axes}"), [mutation]))


@pytest.mark.parametrize("sync", LOCK_FREE)
@pytest.mark.parametrize(
    ("axes", "problem"),
    [
        ((Link.RANK, Compaction.SPLITTING, Layout.SPLIT), "cycle"),
        ((Link.REM, Compaction.SPLICING, Layout.IMPLICIT), "not linearizable"),
    ],
    ids=["rank on a split layout", "splicing"],
)
def test_catches_a_combination_that_is_refused(axes, problem, sync):
    variant = Variant(Sync[sync.upper()], *axes)
    assert invalid_reason(variant)
    with pytest.raises(Violation, match=problem):
        check(Subject(variant))


@pytest.mark.parametrize(
    ("mutation", "problem"),
    [
        (Mutation(locking._acquire, "cas32(f.header, 0, 1)", "cas32(f.header, 0, 1) or True"), "not linear"),
        (
            Mutation(locking.leave, "store_release32(f.header, 0)", "pass"),
            "every unfinished thread is waiting",
        ),
    ],
    ids=["entering after a failed CAS", "never releasing"],
)
def test_catches_a_broken_lock(mutation, problem):
    with pytest.raises(Violation, match=problem):
        check(Subject(parse_variant("lock-size-splitting-packed"), [mutation]))


@pytest.mark.parametrize(
    ("name", "mutation", "problem"),
    [
        (
            ROOTLOCK,
            Mutation(locking.replace_under_lock, "load_word(b, f, root) == word", "True"),
            "not linear",
        ),
        (ROOTLOCK, Mutation(locking.replace_under_lock, "root), 0, 1):", "root), 0, 0):"), "not linear"),
        (ROOTLOCK, Mutation(locking.replace_under_lock, "root), 0)\n", "root), 1)\n"), "is waiting"),
        (ROOTLOCK, Mutation(rem.meet_rem, "still_root(b, f, u)", "True"), "not linear"),
        (
            "cas-index-twotry-implicit",
            Mutation(find._split_again, "parent_of_child(b, parent_word))", "u)"),
            "not linear",
        ),
    ],
    ids=[
        "a locked root is trusted",
        "no lock is taken",
        "it is kept",
        "a query trusts",
        "a second try strays",
    ],
)
def test_catches_an_error_in_a_root_lock_or_a_second_try(name, mutation, problem):
    with pytest.raises(Violation, match=problem):
        check(Subject(parse_variant(name), [mutation]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "mutation",
    [
        Mutation(memory.cas_word, "return swapped", "return True"),
        Mutation(local._meet, "unite and ", ""),
        Mutation(
            giant._mark_group,
            "unmarked - 1\n        marks |= marked(b, f,",
            "unmarked - 1\n        marks |= max(1, 0 *",
        ),
        Mutation(local._unite_eagerly, "load_word(b, f, higher) == other_parent", "True"),
        Mutation(sifting._stand_in, "marked(b, f, u) == 1", "True"),
        Mutation(sifting._outside, "marked(b, f, u) & marked", "marked(b, f, u) | marked"),
        Mutation(sifting._outside, "all_marked_around(b, f, u) & all_marked_around(b, f, v)", "1"),
        Mutation(giant.mark_range, "if not outside", "if True"),
        Mutation(lanes.open_lane, " & is_union(b, f, ops, row)", ""),
        Mutation(lanes._finish_in_turn, "is_union(b, f, ops, row)", "False"),
        Mutation(compressed.list_entries, "1 ^ marked(b, f, v)", "0"),
    ],
    ids=[
        "a failed link is dropped",
        "a local query links",
        "the sweep marks every vertex",
        "a failed eager link is dropped",
        "the root stands in for any vertex",
        "one marked end settles a row",
        "the summary answers for every row",
        "the summary is set with vertices outside",
        "a query links as its lane opens",
        "a lane that finishes in turn does not link",
        "a marked vertex's entries are skipped",
    ],
)
def test_catches_a_broken_batch(mutation):
    with pytest.raises(Violation, match="not linearizable"):
        check(
            Subject(AUTO, [mutation], matrix="general" if mutation.step is compressed.list_entries else None)
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "mutation",
    [
        Mutation(
            deferring.defer_rows,
            "own, stop - first)",
            "own, stop - first) | read64(pending) >> read32(own) & 1",
        ),
        Mutation(deferring._link_groups, "count += 1 ^ marked(b, f, parent)", "pass"),
        Mutation(deferring.find_giant, "not meet_in_turn(b, f, anchor_of(f), root, False)", "False"),
    ],
    ids=[
        "a pending vertex counts as inside",
        "only roots are linked",
        "another set than the anchor's is marked",
    ],
)
def test_catches_a_broken_deferral(mutation):
    with pytest.raises(Violation, match="not linearizable"):
        check(Subject(AUTO, [mutation], deferring="one row"))


def test_catches_skipping_the_giants_rows_without_symmetry():
    mutation = Mutation(compressed.list_entries, "symmetric and inside", "inside")
    with pytest.raises(Violation, match="not linearizable"):
        check(Subject(AUTO, [mutation], matrix="general"))


def test_a_mutation_that_no_longer_applies_is_an_error():
    with pytest.raises(LookupError, match="exactly once"):
        Subject(AUTO, [Mutation(rem.meet_rem, "not in the source", "")])
