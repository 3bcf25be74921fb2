"""What the words in a variant's name mean."""

from collections.abc import Iterable

from dsukernels.variants import AUTO
from dsuprof.recording.store.contenders import reads_as_variant
from dsuprof.report.blocks import PageLimits, Part, render
from dsuprof.report.view import HostView
from dsuprof.report.wording import Words, listing, sentence

# Each word as a phrase in a list, and as a sentence of its own.
WORDS = {
    "seq": ("for one thread only", "Runs on one thread, with no synchronisation."),
    "cas": ("lock-free with CAS", "Lock-free. Every write is a compare-and-swap (CAS)."),
    "volatile": ("lock-free with fenced writes", "Lock-free. Links by CAS, and fences its other writes."),
    "plain": ("lock-free with plain writes", "Lock-free. Links by compare-and-swap; other writes are plain."),
    "lock": ("under one lock", "All threads share one lock."),
    "htm": ("in hardware transactions", "Tries a hardware transaction (TSX) before it takes the lock."),
    "rootlock": (
        "with a lock for each root",
        "Finds take no lock, and a link locks the root that it changes.",
    ),
    "size": ("linking by size", "The smaller tree goes under the larger."),
    "rank": ("linking by rank", "The shallower tree goes under the deeper."),
    "random": ("random linking", "A stored random priority decides which root goes under."),
    "pseudorandom": ("pseudo-random linking", "A hash of the vertex decides which root goes under."),
    "index": ("linking by index", "The root with the higher number goes under the other."),
    "rem": ("Rem's algorithm", "Rem's algorithm climbs both paths at once, and links by index."),
    "compression": ("path compression", "A second pass points the whole path at its root."),
    "splitting": ("path splitting", "Each vertex on a path is pointed at its grandparent."),
    "halving": ("path halving", "Every second vertex on a path is pointed at its grandparent."),
    "twotry": ("two-try splitting", "Splitting that makes its CAS twice at each vertex."),
    "splicing": ("splicing", "Each vertex that a union passes is pointed into the other tree."),
    "none": ("paths left as they are", "Paths are never shortened."),
    "packed": ("4 bytes a vertex", "One 4-byte word holds either a parent or a root's priority."),
    "split": ("two arrays", "Parents and priorities lie in two arrays of 4 bytes a vertex."),
    "wide": ("8 bytes a vertex", "One 8-byte word holds both the parent and the priority."),
    "implicit": ("no stored priorities", "Only parents are stored, at 4 bytes a vertex."),
    "+ipc": ("a first check of the parents", "Stops at once if both vertices have the same parent."),
    "+er": ("early recognition", "Climbs both paths together, and stops where they meet."),
    "+prefetch": ("prefetching", "Fetches the vertices of later edges ahead of time."),
    "+batch": ("many operations in flight", "Keeps many operations in flight, so their misses overlap."),
}


def _words(variants: Iterable[str]) -> list[str]:
    used = {word for name in variants for word in name.replace("+", "-+").split("-")}
    return [word for word in WORDS if word in used]


def in_words(name: str) -> Words:
    if not reads_as_variant(name):
        return sentence("The winner is your own contender.")
    default = sentence(" It is the library's default, `auto`.") if name == AUTO.name else ""
    return sentence(
        "The winner's name means: {}.{}", listing((WORDS[word][0] for word in _words([name])), 9), default
    )


def build(view: HostView, limits: PageLimits) -> Part:
    names = list(view.results.table["variant"].unique())
    meanings = [(word, WORDS[word][1]) for word in _words(filter(reads_as_variant, names))]
    for name, entry in view.contenders.items():
        meanings.append((name, f"Your contender, from {entry.get('spec')}."))
    if not meanings:
        return Part(empty_because="No variant was run.")
    finding = sentence(
        "A variant's name gives four choices: how threads synchronise, how trees are linked, how paths are "
        "shortened, and how the forest is stored. Options follow a plus sign."
    )
    return Part([finding], [render("names.html", meanings=meanings)])
