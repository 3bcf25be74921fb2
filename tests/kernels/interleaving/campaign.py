"""Which scenarios a variant is put through, and how deeply."""

import itertools
from typing import NamedTuple

from dsukernels.variants import Sync, all_variants
from tests.kernels.interleaving.explorer import Coverage, explore
from tests.kernels.interleaving.scenarios import BATCH_HAZARDS, HAZARDS, random_scenarios


class Depth(NamedTuple):
    """How many random scenarios to draw on 2 and 3 threads, and their preemption bounds, if any."""

    pairs: int
    pair_preemptions: int | None
    triples: int
    triple_preemptions: int | None


# A thread that waits for the lock multiplies the states and touches nothing, so `lock` keeps a bound.
# So do the random scenarios of `+batch`, whose sweeps and bitmap make many accesses for each row, and the
# hazards too when links are deferred.
QUICK = {
    "lock-free": Depth(15, None, 2, 2),
    "lock": Depth(4, 2, 1, 1),
    "rootlock": Depth(8, None, 1, 1),
    "batch": Depth(150, 2, 15, 1),
    "deferring": Depth(30, 2, 4, 1),
}
DEEP = {
    "lock-free": Depth(100, None, 8, None),
    "lock": Depth(20, 3, 4, 3),
    "rootlock": Depth(50, None, 4, 3),
    "batch": Depth(1000, 3, 50, 2),
    "deferring": Depth(400, 2, 50, 1),
}


def family_of(variant, deferring=None):
    if deferring:
        return "deferring"
    return "batch" if variant.batch else "lock-free" if variant.lock_free else variant.sync.name.lower()


def checked_variants():
    """`+prefetch` is left out because it runs the same operations, and only adds loads between them."""
    return [v for v in all_variants() if (v.walks_race or v.sync == Sync.LOCK) and not v.prefetch]


def check(subject, depths=QUICK, seed=0):
    """The hazards, then random scenarios that differ from one variant to the next. Raises `Violation`."""
    variant = subject.variant
    depth, seed = depths[family_of(variant, subject.deferring)], f"{variant.name} {seed}"
    hazards = [*HAZARDS.values(), *(BATCH_HAZARDS.values() if variant.batch else ())]
    groups = (
        (hazards, None if variant.walks_race and not subject.deferring else depth.pair_preemptions),
        (itertools.islice(random_scenarios(seed, 2), depth.pairs), depth.pair_preemptions),
        (itertools.islice(random_scenarios(seed, 3), depth.triples), depth.triple_preemptions),
    )
    return sum(
        (explore(subject, scenario, bound) for group, bound in groups for scenario in group), Coverage()
    )
