"""What the name of a column says about it."""

import re
import unicodedata
from collections.abc import Sequence

_SOURCES = ("source", "src", "from", "origin", "orig")
_TARGETS = ("target", "dst", "dest", "destination", "tgt", "trg", "to")
# These also name times and much else, so they pick columns only with an affix, as in `start_node`.
_LOOSE_PAIRS = (
    ("subject", "object"),
    ("start", "end"),
    ("head", "tail"),
    ("sender", "receiver"),
    ("parent", "child"),
)
_MEASURES = ("weight", "cost", "length", "distance", "dist", "capacity")
_WEIGHTS = (*_MEASURES, "weights", "wt", "w", "value", "score")
_VERTEX_NOUNS = (
    "node|vertex|neighbou?r|id|name|user|person|friend|follower|followee|following|author|coauthor|paper|"
    "citing|cited|caller|callee|item|product|customer|movie|actor|gene|protein|employee|manager|page|link"
)
_SIDES = (
    *((source, target) for source in _SOURCES for target in _TARGETS),
    *_LOOSE_PAIRS,
    *(("left", "right"), ("first", "second"), ("out", "in"), ("subj", "obj"), ("ltable", "rtable")),
    *map(tuple, ("01", "12", "ab", "xy", "ij", "uv", "lr")),
    # What a join or a reader adds to a name that comes twice.
    *(("", side) for side in ("", "1", "2", "right")),
)
_LABELS = "type|kind|class|category|relation|relationship|rel|predicate|interaction|table|dataset"
_TIMES = (
    "(unix|date|creation|start|stop|end)?(time|dates?)(stamps?)?|ts|epoch|year|month|day|"
    "created|updated|modified|since"
)
_DURATIONS = "travel|transit|trip|flight|flow|drive|driving|walk|walking|run|running|elapsed|wait|air"
_SCORES = "score|weight|probability|prob|similarity|confidence"
_LONGEST_NAME, _MOST_NAMES = 200, 200
_AFFIX = r"(?:node|vertex|id|idx|index|name|label)*"
_ROW_NUMBER = re.compile(r"|unnamed0|(edge|link|row)?(id|idx|index|no|nr|number)|edge|row|key|indexlevel0")


def plain_name(name: str) -> str:
    """Without case, punctuation or a unit in brackets."""
    folded = unicodedata.normalize("NFKC", name[:_LONGEST_NAME]).casefold()
    return re.sub(r"(?<=\w)\s*[(\[].*[)\]]$|[\W_]", "", folded)


def named_endpoints(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns whose names mark them as the two endpoints."""
    plain = [plain_name(name) for name in names]
    candidates = [(source, _TARGETS, False) for source in _SOURCES]
    candidates += [(first, (second,), True) for first, second in _LOOSE_PAIRS]  # type: ignore[misc]
    for source, targets, needs_affix in candidates:
        for index, name in enumerate(plain):
            match = re.fullmatch(f"({_AFFIX}){source}({_AFFIX})", name)
            if match and (match[1] or match[2] or not needs_affix):
                for partner in (match[1] + target + match[2] for target in targets):
                    if partner in plain:
                        return index, plain.index(partner)
    numbered = [(stem + "1", stem + "2") for stem in ("node", "vertex", "nodeid", "id", "v", "n")]
    for first, second in (*numbered, ("nodea", "nodeb"), ("vertexa", "vertexb"), ("u", "v")):
        if first in plain and second in plain and first[:-1] + "0" not in plain:
            return plain.index(first), plain.index(second)
    return None


def paired_names(names: Sequence[str]) -> list[tuple[int, int, str]]:
    """Columns named alike but for their side, as `gene_a` and `gene_b` are: (first, second, the rest)."""
    stems: dict[str, dict[str, list[int]]] = {}
    for index, name in enumerate(names[:_MOST_NAMES]):
        words = _words(name)
        readings = [(words[:at] + words[at + 1 :], word) for at, word in enumerate(words)]
        if words and not name[0].isdigit():
            readings += [(words, ""), ([*words[:-1], words[-1][:-1]], words[-1][-1])][
                : 1 + (len(words[-1]) > 4)
            ]
            for rest, side in readings:
                stems.setdefault(" ".join(rest), {}).setdefault(side, []).append(index)
    pairs: dict[tuple[int, int], str] = {}
    for stem, sides in stems.items():
        found = ((i, j) for a, b in _SIDES for i in sides.get(a, ()) for j in sides.get(b, ()) if i != j)
        if sum(map(len, sides.values())) > 1 and (pair := next(found, None)):
            pairs.setdefault(pair, stem)
    return sorted(((i, j, stem) for (i, j), stem in pairs.items()), key=lambda pair: min(pair[:2]))


def is_name_pair(first: str, second: str) -> bool:
    """Whether two fields go together as column names do. The same twice is rather a self-loop."""
    words = [set(_words(first)), set(_words(second))]
    is_extension = words[0] <= words[1] or words[1] <= words[0]
    return not is_extension and bool(paired_names([first, second]))


def are_column_names(names: Sequence[str]) -> bool:
    """Whether they name endpoints beyond doubt, as `src` and `dst` or `id_l` and `id_r` do."""
    pairs = (
        is_name_pair(names[i], names[j]) and len(stem) > 1 and not names[i][-1].isdigit()
        for i, j, stem in paired_names(names)
    )
    return named_endpoints(names) is not None or any(pairs)


def name_two_sets(first: str, second: str) -> bool:
    """As `ltable_id` and `rtable_id` do, and Neo4j's `:START_ID(User)` and `:END_ID(Item)`."""
    spaces = {
        match[1] for name in (first, second) if (match := re.search(r":(?:START|END)_ID\((.+)\)", name))
    }
    return len(spaces) == 2 or {*_words(first)[:1], *_words(second)[:1]} == {"ltable", "rtable"}


def is_vertex_noun(name: str) -> bool:
    """Whether a field is a word for a kind of vertex, and so unlikely to be the name of one."""
    return re.fullmatch(rf"({_VERTEX_NOUNS})s?(id|name)?[12]?", plain_name(name)) is not None


def is_weight_name(name: str) -> bool:
    with_unit = len(words := _words(name)) == 2 and words[0] in _MEASURES and len(words[1]) <= 3
    with_unit = with_unit and not name[-1].isdigit() and words[1] != "id"
    return with_unit or plain_name(name).removeprefix("edge") in _WEIGHTS


def is_score_name(name: str) -> bool:
    words = _words(name)
    return _has_word(_SCORES, words[-1:] + words[:1]) and not _has_word(_VERTEX_NOUNS, words[:1])


def is_time_name(name: str) -> bool:
    """A moment, and not how long a journey takes."""
    words = _words(name)
    is_moment = _has_word(_TIMES, words) or words == ["t"] or words[1:][-1:] == ["at"]
    return is_moment and not _has_word(f"{_DURATIONS}|per|{_SCORES}|{'|'.join(_MEASURES)}", words)


def is_id_name(name: str) -> bool:
    words = [word for word in _words(name) if not word.isdigit()]
    ids = rf"({_VERTEX_NOUNS}|edge|row|tax|event|record)?(id|idx|index)s?|[ug]?uid|key|code"
    return is_row_number(name) or _has_word(ids, words[-1:]) or words[:1] == ["id"]


def is_label_name(name: str) -> bool:
    return _has_word(_LABELS, _words(name)[-1:])


def is_attribute_name(name: str) -> bool:
    """Whether it tells something of a vertex or an edge, and so does not say which vertex."""
    is_place = _has_word("lat|latitude|lon|lng|longitude|degree|count", _words(name)[-1:])
    return is_place or any(
        test(name) for test in (is_label_name, is_time_name, is_score_name, is_weight_name)
    )


def is_role_name(name: str) -> bool:
    return plain_name(name) in _SOURCES + _TARGETS


def is_row_number(name: str) -> bool:
    return _ROW_NUMBER.fullmatch(plain_name(name)) is not None


def _has_word(pattern: str, words: list[str]) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME])
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def index_of(wanted: str, names: Sequence[str]) -> int | None:
    if wanted in names:
        return names.index(wanted)
    plain = plain_name(wanted)
    # `a+b` is two columns, and not a way to spell `ab`.
    alike = (
        index
        for index, name in enumerate(names)
        if plain and plain_name(name) == plain and ("+" in name or "+" not in wanted)
    )
    return next(alike, None)
