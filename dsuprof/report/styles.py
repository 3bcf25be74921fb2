"""A colour and a marker for each variant, which it keeps in every figure of a page."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

# Okabe and Ito's colours, which stay apart under the common colour-vision deficiencies.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#5E3C99")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")


class Style(NamedTuple):
    colour: str
    marker: str


Styles = dict[str, Style]


def variant_styles(together: Sequence[Sequence[str]], others: Iterable[str] = ()) -> Styles:
    """Names that share a list in `together` get different colours while those last, and then markers."""
    styles: Styles = {}
    used: Counter[str] = Counter()
    used_in: list[Counter[str]] = [Counter() for _ in together]
    members = [set(names) for names in together]
    for name in dict.fromkeys(itertools.chain(*together, others)):
        own = [colours for colours, names in zip(used_in, members, strict=True) if name in names]
        clashes = {colour: (sum(colours[colour] for colours in own), used[colour]) for colour in PALETTE}
        colour = min(PALETTE, key=clashes.__getitem__)
        styles[name] = Style(colour, MARKERS[(PALETTE.index(colour) + used[colour]) % len(MARKERS)])
        for colours in (used, *own):
            colours[colour] += 1
    return styles
