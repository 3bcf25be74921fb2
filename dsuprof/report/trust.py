"""Whether the answer can be trusted, in one line."""

from typing import NamedTuple

from dsuprof.analysis.doubts import Doubt, Kind, doubts
from dsuprof.analysis.recommendation import Recommendation
from dsuprof.report.blocks import first
from dsuprof.report.view import HostView
from dsuprof.report.wording import Words, code, joined, listing, sentence
from dsuprof.statistics.outcomes import SAME
from dsuprof.words import count

MOST_DOUBTS, MOST_NAMES = 2, 2
DOUBTS = {
    Kind.TOO_SHORT: "The runs were too short to time reliably, so use a larger graph.",
    Kind.FAILED: "The ranking lacks {0}, which failed.",
    Kind.NOISY: "Against {0} it is too noisy to say; more rounds would settle that.",
    Kind.BEATEN: "It wins on average, but loses to {0} on {1}.",
    Kind.VANISHED: "Its lead over {0} vanished at times, as the machine's load changed.",
    Kind.STARVED: "The runs of {0} were starved of CPU, and may be faster than they look.",
    Kind.STAGGERED: "The threads of {0} hardly overlapped, so they met little contention.",
    Kind.FALLBACK_LOCK: "Nearly all its transactions aborted, so this is the time of its fallback lock.",
    Kind.ON_THE_KNEE: "Its lead over {0} is small, and may not last on a graph so near the cache's size.",
    Kind.CALL_COST: "{0} is called once for each row, which alone may explain its lag.",
    Kind.ADDRESS: "Its lead over {0} is so small that the address of a contender's code could explain it.",
}


class Trust(NamedTuple):
    sure: bool
    line: Words


def _in_words(doubt: Doubt) -> Words:
    most = len(doubt.variants) if doubt.kind == Kind.STARVED else MOST_NAMES
    names = listing(map(code, doubt.variants), most)
    return sentence(DOUBTS[doubt.kind], names, listing(doubt.graphs, MOST_NAMES))


def trust(view: HostView, found: Recommendation) -> Trust:
    best, rivals = first(found.ranking), found.ranking.iloc[1:]
    if best.samples < 2:
        return Trust(
            False, sentence("**Do not rely on this:** one round gives no interval. Raise `--repeat`.")
        )
    found_doubts = doubts(found, view.failures, view.graphs_on_the_knee, view.contenders)
    # The gravest come first, and any further ones are among the cautions. A starved rival is always named.
    named = [
        each for place, each in enumerate(found_doubts) if place < MOST_DOUBTS or each.kind == Kind.STARVED
    ]
    if named:
        return Trust(False, sentence("**Treat this answer with care.** {}", joined(map(_in_words, named))))
    if rivals.empty:
        return Trust(False, sentence("**Nothing was compared**, since no other variant was timed here."))
    if len(same := rivals.loc[rivals["tie"], "variant"]):
        standing = sentence("Against {} it is {}", listing(map(code, same), MOST_NAMES), SAME)
    else:
        standing = sentence("It is clearly ahead of the {}", count(len(rivals), "other"))
    rounds = count(best.samples, "round")
    if len(found.graphs) > 1:
        rounds = f"at least {rounds}"
    return Trust(True, sentence("**You can trust this answer.** {}, over {}.", standing, rounds))
