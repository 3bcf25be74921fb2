"""The variant space: its axes, its names, and the rules for what goes together."""

import difflib
import fnmatch
import functools
import itertools
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple, TypeVar


class VariantError(ValueError):
    """A name that is not a valid variant, or a variant that cannot run as asked."""


class Sync(IntEnum):
    SEQ = 0
    CAS = 1
    VOLATILE = 2
    PLAIN = 3
    LOCK = 4
    HTM = 5
    ROOTLOCK = 6


class Link(IntEnum):
    SIZE = 0
    RANK = 1
    RANDOM = 2
    PSEUDORANDOM = 3
    REM = 4
    INDEX = 5


class Compaction(IntEnum):
    COMPRESSION = 0
    SPLITTING = 1
    HALVING = 2
    NONE = 3
    SPLICING = 4
    TWOTRY = 5


class Layout(IntEnum):
    PACKED = 0
    SPLIT = 1
    WIDE = 2
    IMPLICIT = 3


LOCK_BYTES = 4
AXES = {"sync": Sync, "link": Link, "compaction": Compaction, "layout": Layout}
OPTIONS = ("ipc", "er", "prefetch", "batch")
NAME_FORM = "SYNC-LINK-COMPACTION-LAYOUT" + "".join(f"[+{option}]" for option in OPTIONS)


class Variant(NamedTuple):
    sync: Sync
    link: Link
    compaction: Compaction
    layout: Layout
    ipc: bool = False
    er: bool = False
    prefetch: bool = False
    batch: bool = False

    @property
    def name(self) -> str:
        axes = "-".join(getattr(self, axis).name.lower() for axis in AXES)
        return axes + "".join(f"+{option}" for option in OPTIONS if getattr(self, option))

    @property
    def concurrent(self) -> bool:
        return self.sync != Sync.SEQ

    @property
    def bytes_per_vertex(self) -> float:
        """`+batch` adds a bit, for its bitmap, and `rootlock` a word, for the lock."""
        forest = 8 if self.layout in (Layout.SPLIT, Layout.WIDE) else 4
        return forest + self.batch / 8 + (LOCK_BYTES if self.sync == Sync.ROOTLOCK else 0)

    @property
    def lock_free(self) -> bool:
        return self.sync in (Sync.CAS, Sync.VOLATILE, Sync.PLAIN)

    @property
    def walks_race(self) -> bool:
        """Whether other threads can change a path while it is walked."""
        return self.lock_free or self.sync == Sync.ROOTLOCK


def invalid_reason(v: Variant) -> str | None:
    """Why these axis values do not go together, or None if they do."""
    stores_priority = v.link in (Link.SIZE, Link.RANK, Link.RANDOM)
    rem = v.link == Link.REM
    rules = (
        (
            v.link == Link.SIZE and v.walks_race,
            "size linking changes two roots at once, which one CAS or one root's lock cannot do; "
            "use seq, lock or htm",
        ),
        (
            stores_priority and v.layout == Layout.IMPLICIT,
            "the implicit layout has no room for a stored priority; use packed, split or wide",
        ),
        (
            not stores_priority and v.layout != Layout.IMPLICIT,
            "pseudorandom, index and rem store no priority, so their layout is implicit",
        ),
        (
            v.link == Link.RANK and v.walks_race and v.layout == Layout.SPLIT,
            "without one lock for all, rank needs the parent and the rank in one word (packed or wide), "
            "or two roots can link to each other",
        ),
        (
            v.compaction == Compaction.SPLICING and not rem,
            "splicing is a step of Rem's algorithm; use it with rem",
        ),
        (
            v.compaction == Compaction.SPLICING and v.walks_race,
            "splicing moves a subtree before the sets are joined, which another thread could see; "
            "use seq, lock or htm",
        ),
        (
            v.compaction == Compaction.TWOTRY and v.sync != Sync.CAS,
            "twotry tries its compacting CAS twice, and only cas compacts by CAS",
        ),
        (rem and (v.ipc or v.er), "rem has the immediate parent check and early recognition built in"),
        (
            v.er and v.layout == Layout.PACKED,
            "+er needs the priority of non-roots, which packed does not keep; use split or wide",
        ),
        (
            v.batch and (v.sync, v.link, v.compaction) != (Sync.PLAIN, Link.REM, Compaction.SPLITTING),
            "+batch interleaves the steps of plain-rem-splitting-implicit, and of no other variant",
        ),
        (v.batch and v.prefetch, "+batch has prefetching built in"),
    )
    return next((reason for broken, reason in rules if broken), None)


_Axis = TypeVar("_Axis", bound=IntEnum)


def _axis_value(axis: type[_Axis], word: str, name: str) -> _Axis:
    values = {value.name.lower(): value for value in axis}
    if word in values:
        return values[word]
    close = difflib.get_close_matches(word.lower(), values, n=1)
    raise VariantError(
        f"invalid variant {name!r}: {word!r} is not a {axis.__name__.upper()} value "
        f"({', '.join(values)})" + (f"; did you mean {close[0]!r}?" if close else "")
    )


def parse_variant(name: str) -> Variant:
    """The variant with this name. Options may come in any order."""
    axes, *options = name.split("+")
    words = axes.split("-")
    if len(words) != len(AXES):
        raise VariantError(
            f"invalid variant {name!r}: a name is {NAME_FORM}, such as plain-rank-splitting-packed+ipc"
        )
    for option in options:
        if option not in OPTIONS:
            known = ", ".join(f"+{known}" for known in OPTIONS)
            raise VariantError(f"invalid variant {name!r}: +{option} is not an option ({known})")
        if options.count(option) > 1:
            raise VariantError(f"invalid variant {name!r}: +{option} is given twice")
    variant = Variant(
        _axis_value(Sync, words[0], name),
        _axis_value(Link, words[1], name),
        _axis_value(Compaction, words[2], name),
        _axis_value(Layout, words[3], name),
        *(option in options for option in OPTIONS),
    )
    if reason := invalid_reason(variant):
        raise VariantError(f"invalid variant {name!r}: {reason}")
    return variant


@functools.cache
def all_variants() -> tuple[Variant, ...]:
    """Every valid variant, whether or not this machine can run it."""
    candidates = (
        Variant(sync, link, compaction, layout, *reversed(options))
        for sync, link, compaction, layout in itertools.product(Sync, Link, Compaction, Layout)
        for options in itertools.product((False, True), repeat=len(OPTIONS))
    )
    return tuple(variant for variant in candidates if invalid_reason(variant) is None)


def is_glob(pattern: str) -> bool:
    return any(mark in pattern for mark in "*?[")


def select_variants(patterns: Iterable[str]) -> list[Variant]:
    """The variants that these names and globs select, in order and without repeats."""
    selected: list[Variant] = []
    for pattern in patterns:
        if pattern == "auto":
            matches = [AUTO]
        elif is_glob(pattern):
            matches = [v for v in all_variants() if fnmatch.fnmatchcase(v.name, pattern)]
        else:
            matches = [parse_variant(pattern)]
        if not matches:
            raise VariantError(f"no valid variant matches {pattern!r}; `dsuprof variants` lists them")
        selected += matches
    return list(dict.fromkeys(selected))


AUTO = parse_variant("plain-rem-splitting-implicit+batch")
"""What `variant="auto"` runs."""
