"""Whether a header suggests that an id is made of several columns."""

import re
from collections.abc import Sequence

from dsuprof.graphs.advice import Remark, Suggestion
from dsuprof.graphs.columns.column import Column
from dsuprof.graphs.columns.endpoints import Pair
from dsuprof.graphs.columns.names import is_label_name, named_endpoints, paired_names
from dsuprof.graphs.text.numbers import shown

# More rows than this may be only the opening of the table.
_SURELY_WHOLE_ROWS = 100


def composite_remark(columns: Sequence[Column], ends: Pair, weight: Column | None) -> Remark | None:
    sided = {
        (columns[first], columns[second]): stem
        for first, second, stem in paired_names([column.name for column in columns])
    }
    numbered = [
        pair
        for pair, stem in sided.items()
        if stem.isdigit() and named_endpoints([re.sub(r"\d", "", each.name) for each in pair])
    ]
    if len(numbered) > 1:
        return f"only {ends[0]} and {ends[1]} are read as ids", _advice(numbered, weight)
    kinds = [pair for pair, stem in sided.items() if is_label_name(stem) and set(pair).isdisjoint(ends)]
    for pair in kinds:
        if (name := _id_of_two_kinds(ends, pair)) is not None:
            said = f"the id {shown(name)} is one vertex, though {pair[0]} differs for it"
            return said, _advice([pair, ends], weight)
    if kinds and len(ends[0].cells) > _SURELY_WHOLE_ROWS:
        return f"an id is one vertex, whatever {kinds[0][0]} says", _advice([kinds[0], ends], weight)
    return None


def _id_of_two_kinds(ends: Pair, kinds: Pair) -> str | None:
    seen: dict[str, str] = {}
    for end, label in zip(ends, kinds, strict=True):
        for name, kind in zip(end.cells, label.cells, strict=True):
            if seen.setdefault(name, kind) != kind:
                return name
    return None


def _advice(parts: list[Pair], weight: Column | None) -> Suggestion:
    fields = [*zip(*parts, strict=True), *([(weight,)] if weight else [])]
    used = [column.name for field in fields for column in field]
    # A name goes into the option only if a shell would take it as it is.
    by_name = len(set(used)) == len(used) and all(re.fullmatch(r"[^\W\d][\w.-]*", name) for name in used)
    spelt = ("+".join(each.name if by_name else str(each.index + 1) for each in field) for field in fields)
    return Suggestion("If an id is made of several columns", columns=",".join(spelt))
