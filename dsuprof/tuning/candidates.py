"""Which variants to race, and in what order. Each costs a compilation, so the likely winners go first."""

from collections.abc import Callable, Sequence

from dsukernels.variants import (
    AUTO,
    Compaction,
    Layout,
    Link,
    Sync,
    Variant,
    all_variants,
    is_glob,
    select_variants,
)
from dsuprof.errors import InputError
from dsuprof.recording.store.format import Entry

# Expected handicaps, after the paper's findings. They order the field and never pick the winner.
SYNC_HANDICAP = {Sync.HTM: 1, Sync.CAS: 2, Sync.VOLATILE: 3, Sync.ROOTLOCK: 3, Sync.LOCK: 5}
LINK_HANDICAP = {Link.PSEUDORANDOM: 1, Link.INDEX: 1, Link.SIZE: 1, Link.RANDOM: 2}
COMPACTION_HANDICAP = {
    Compaction.HALVING: 1,
    Compaction.COMPRESSION: 2,
    Compaction.TWOTRY: 2,
    Compaction.NONE: 5,
}
LAYOUT_HANDICAP = {Layout.WIDE: 2, Layout.SPLIT: 3}
SHORTLIST_HANDICAP = 4


def handicap(variant: Variant, threads: int) -> int:
    points = (
        SYNC_HANDICAP.get(variant.sync, 0)
        + LINK_HANDICAP.get(variant.link, 0)
        + COMPACTION_HANDICAP.get(variant.compaction, 0)
        + LAYOUT_HANDICAP.get(variant.layout, 0)
    )
    if threads == 1 and variant.concurrent:
        points += 2
    if not (variant.prefetch or variant.batch):
        points += 1
    if not (variant.ipc or variant.link == Link.REM):
        points += 1
    if variant.er:
        points += 2
    return points


def choose_candidates(
    patterns: Sequence[str],
    threads: Sequence[int],
    unavailable_reason: Callable[[Variant], str | None],
    looks_ahead: bool = True,
) -> list[Entry]:
    """The shortlist, or whatever `patterns` select, most promising first and led by `auto`.

    Without `looks_ahead`, the shortlist has no `+prefetch`.
    """

    def obstacle(variant: Variant, count: int) -> str | None:
        is_sequential = count > 1 and not variant.concurrent
        return unavailable_reason(variant) or (
            "it is sequential; add 1 to --threads" if is_sequential else None
        )

    for pattern in patterns:
        obstacles = [obstacle(variant, min(threads)) for variant in select_variants([pattern])]
        if all(obstacles):
            what = f"nothing that matches {pattern!r} can" if is_glob(pattern) else f"{pattern} cannot"
            raise InputError(f"{what} run: {obstacles[0]}")

    variants = select_variants(patterns) or [
        each for each in all_variants() if looks_ahead or not each.prefetch
    ]
    field = [(variant, count) for variant in variants for count in threads if not obstacle(variant, count)]
    if not patterns:
        # Where all the likely winners are ruled out, the best of the rest take their place.
        most = SHORTLIST_HANDICAP + min(handicap(*entry) for entry in field)
        field = [entry for entry in field if entry[0] == AUTO or handicap(*entry) <= most]
    field.sort(key=lambda entry: (entry[0] != AUTO, handicap(*entry), -entry[1]))
    return [Entry(variant.name, count) for variant, count in field]
