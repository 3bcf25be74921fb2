"""The layout of a table of edges, and what a block of it is parsed into."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsuprof.graphs.columns.names import named_endpoints
from dsuprof.graphs.options import WHITESPACE
from dsuprof.graphs.text.numbers import is_grouped, is_number_like
from dsuprof.graphs.text.rows import flags, split_line


@dataclass(frozen=True)
class TableLayout:
    start_line: int
    separator: str
    comments: tuple[str, ...]
    source: int = 0
    target: int = 1
    weight: int | None = None
    # A value from this column on means that a row was split wrongly. None allows anything there.
    width: int | None = None
    text_ids: bool = False
    decimal: str = "."
    grouped: bool = False
    header: tuple[str, ...] = ()
    # NetworkX ends each row with a dictionary of attributes.
    attributes: bool = False
    # For formats that declare them: the letter that starts each row, and the highest id.
    tag: str | None = None
    vertex_count: int | None = None
    # The highest target, where it differs.
    target_count: int | None = None

    @property
    def highest_ids(self) -> tuple[int | None, int | None]:
        return self.vertex_count, self.target_count or self.vertex_count

    @property
    def used(self) -> list[int]:
        return [self.source, self.target] + ([] if self.weight is None else [self.weight])


@dataclass
class Batch:
    sources: np.ndarray | pa.Array
    targets: np.ndarray | pa.Array
    weights: np.ndarray | None
    lines: np.ndarray | range
    # The first line of each kind of oddity that was let through.
    oddities: dict[str, int] = field(default_factory=dict)


def tidying_rules(separator: str, comments: tuple[str, ...], attributes: bool) -> list[tuple[str, str, str]]:
    """(text that must be there, pattern, replacement), for `re` and for pyarrow alike."""
    rules = []
    if "#" in comments and separator == WHITESPACE:
        rules.append(("#", r'^(\s*[^"#\s]+\s[^"#]*?(?:[0-9]\s+#|[^\s#]\s+#\s)).*', r"\1"))
        rules.append(("#", r"\s+#\s*$", ""))
    elif "#" in comments:
        mark = "\t" if separator == "\t" else "\\" + separator
        rules.append(("#", rf'^([^"#]*{mark} *[0-9.,eE+-]+) +#[^{mark}]*$', r"\1"))
    if attributes:
        rules.append(("{", r"\{.*'weight': (?:np\.\w+\()?([^,})]*).*\}", r"\1"))
        rules.append(("{", r"\{.*\}", ""))
    return rules


def repeats_header(ends: list[pa.Array], layout: TableLayout) -> np.ndarray:
    source, target = layout.header
    return flags(pc.and_(pc.equal(ends[0], source), pc.equal(ends[1], target)))


def is_row_like(comment: str, layout: TableLayout) -> bool:
    """Whether a comment could be an edge from an id such as `#python`."""
    if not re.match(r"\s*(#|%|//)[^\s#%/!=*-]", comment):
        return False
    text = comment.partition("{")[0] if layout.attributes else comment
    fields = split_line(text.strip(), layout.separator) or []
    fields = fields[: max((index + 1 for index, field in enumerate(fields) if field), default=0)]
    if not layout.text_ids and not (
        comment.startswith("#") and len(fields) > 1 and all(map(is_number_like, fields[:2]))
    ):
        return False
    if layout.attributes:
        return len(fields) == 2 and "{" in comment
    fits = max(layout.used) < len(fields) <= (layout.width or len(fields))
    if fits and layout.weight is not None:
        return is_number_like(fields[layout.weight]) or is_grouped(fields[layout.weight])
    return fits and not named_endpoints(fields)
