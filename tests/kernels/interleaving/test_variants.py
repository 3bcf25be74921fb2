import itertools

import pytest

from dsukernels.variants import AUTO
from tests.kernels.interleaving.accesses import CAS, STORE
from tests.kernels.interleaving.campaign import Depth, check, checked_variants
from tests.kernels.interleaving.explorer import Violation, explore
from tests.kernels.interleaving.scenarios import BATCH_HAZARDS, HAZARDS, Scenario, same_set, union
from tests.kernels.interleaving.subject import MAX_VERTICES, Subject
from tests.kernels.marks import mostly_slow


@pytest.mark.parametrize("variant", mostly_slow(checked_variants()))
def test_every_schedule_is_linearizable_acyclic_and_ends(variant):
    coverage = check(Subject(variant))
    assert coverage.schedules > 10 * coverage.scenarios


@pytest.mark.slow
@pytest.mark.parametrize("matrix", ["general", "symmetric"])
def test_so_is_every_schedule_of_unions_from_a_sparse_matrix(matrix):
    assert check(Subject(AUTO, matrix=matrix), {"batch": Depth(30, 2, 5, 1)}).schedules > 1000


@pytest.mark.slow
@pytest.mark.parametrize("chunk", ["one row", "whole group"])
def test_so_is_every_schedule_of_deferred_links(chunk):
    assert check(Subject(AUTO, deferring=chunk)).schedules > 1000


@pytest.mark.slow
def test_rows_are_hooked_without_a_cas_as_long_as_each_has_one_thread():
    subject = Subject(AUTO, matrix="hooked")
    for firsts in itertools.product(*map(range, range(1, 5))):
        hooks = [union(u, first) for u, first in enumerate(firsts, 1)]
        explore(subject, Scenario([0, 1, 2, 3, 4], [hooks[:2], hooks[2:]]))
    with pytest.raises(Violation, match="not linearizable"):
        explore(subject, Scenario([0, 1, 2], [[union(2, 0)], [union(2, 1)]]))


@pytest.mark.slow
def test_so_is_every_schedule_of_groups_that_overlap():
    assert check(Subject(AUTO, group=1), {"batch": Depth(50, 2, 5, 1)}).schedules > 1000


@pytest.mark.slow
def test_small_batches_reach_the_links_the_anchor_and_the_bitmap():
    subject = Subject(AUTO)
    for scenario in (*HAZARDS.values(), *BATCH_HAZARDS.values()):
        explore(subject, scenario)
    subject.resize(MAX_VERTICES)
    writes = {
        (point.kind, subject.name_of(point.start).partition("[")[0], succeeded)
        for point in subject.points()
        if point.kind in (STORE, CAS)
        for succeeded in point.after
    }
    assert writes >= {
        (STORE, "word", True),
        (CAS, "word", True),
        (CAS, "word", False),
        (CAS, "header", True),
        (CAS, "header", False),
        (STORE, "giant", True),
    }


@pytest.mark.slow
def test_small_batches_answer_from_the_bitmap():
    class EveryBitSet(Scenario):
        def set_up(self, subject):
            memory, threads = super().set_up(subject)
            giant = subject.regions["giant"]
            return memory[: giant.start] + b"\xff" * len(giant) + memory[giant.stop :], threads

    apart = Scenario([0, 0, 2], [[same_set(1, 2)]], prelude=(same_set(0, 1),))
    explore(Subject(AUTO), apart)
    with pytest.raises(Violation, match="not linearizable"):
        explore(Subject(AUTO), EveryBitSet(*apart))
