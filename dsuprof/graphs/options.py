"""The settings that override detection or settle an ambiguous file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from dsuprof.errors import InputError
from dsuprof.options import option

FORMATS = (
    *("edges", "snap", "konect", "csv", "tsv", "adjlist", "sif", "dimacs", "metis", "mtx", "ligra"),
    *("npy", "npz", "parquet", "graphml", "gexf", "gml", "pajek", "json", "xlsx", "sg", "egr"),
)
_FORMAT_ALIASES = {
    **dict.fromkeys(("edgelist", "el", "txt", "text"), "edges"),
    **dict.fromkeys(("matrixmarket", "mm"), "mtx"),
    **dict.fromkeys(("adjacencygraph", "gbbs", "pbbs"), "ligra"),
    "adjacencylist": "adjlist",
    **dict.fromkeys(("jsonl", "jsonlines", "ndjson", "nodelink"), "json"),
    "excel": "xlsx",
    "wsg": "sg",
    "gr": "dimacs",
    "graph": "metis",
    "numpy": "npy",
}
WHITESPACE = " "
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "whitespace": WHITESPACE}


@dataclass(frozen=True)
class ReadOptions:
    """None means: detect it."""

    format: str | None = option("--format", "NAME", f"The graph file's format: {', '.join(FORMATS)}.")
    columns: tuple[str, ...] | None = option(
        "--columns", "U,V[,W]", "Endpoint and weight columns, by name or number from 1. A+B is one id."
    )
    encoding: str | None = option("--encoding", "NAME", "The text encoding, such as cp1251.")
    separator: str | None = option("--separator", "CHAR", "Between columns: a character, tab or space.")
    decimal: str | None = option(
        "--decimal", "CHAR", "The decimal mark, . or , (the other groups thousands)."
    )
    header: bool | None = option(
        "--header/--no-header", None, "Whether the first row names the columns.", bool
    )
    skip_rows: int = option("--skip-rows", "N", "Ignore the file's first N lines.", int, 0)
    ids: str | None = option("--ids", "KIND", "Read vertex ids as integer or text.")
    comments: str | None = option("--comments", "CHARS", "Characters that start a comment line; '' for none.")
    bipartite: bool | None = option(
        "--bipartite/--no-bipartite", None, "Whether the two columns are different sets of ids.", bool
    )
    weights_for: Literal["forest", "threshold", "nothing"] = "forest"
    """What the caller does with the weights. They are not read, or checked, for nothing."""
    may_share_a_column: bool = False
    """For one part of a composite id, as in `tenant+a,tenant+b`."""

    def __post_init__(self) -> None:
        _check_choice("--format", self.format, FORMATS)
        _check_choice("--decimal", self.decimal, (".", ","))
        _check_choice("--ids", self.ids, ("integer", "text"))
        if self.columns is not None and (len(self.columns) not in (2, 3) or not all(self.columns)):
            raise InputError(
                "--columns takes source,target or source,target,weight, as names or as numbers from 1; "
                f"got {','.join(self.columns)!r}"
            )
        if self.separator is not None and not re.fullmatch(r"[\t !#-/:-@\[-`{-~]", self.separator):
            raise InputError(f"--separator takes one punctuation mark, tab or space; got {self.separator!r}")
        if self.comments and not re.fullmatch(r"([!-~] ?)+", self.comments):
            raise InputError(f"--comments takes the characters that start a comment; got {self.comments!r}")
        if self.skip_rows < 0:
            raise InputError(f"--skip-rows cannot be negative; got {self.skip_rows}")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding {self.encoding!r} is unknown. Try utf-8, utf-16 or cp1252"
            ) from None


def format_named(name: str | None) -> str | None:
    if name is None:
        return None
    plain = re.sub(r"[\W_]", "", name.lower())
    return _FORMAT_ALIASES.get(plain, plain if plain in FORMATS else name)


def separator_named(name: str | None) -> str | None:
    return None if name is None else _SEPARATOR_NAMES.get(name.lower(), name)


def column_list(columns: str | Sequence[str | int] | None) -> tuple[str, ...] | None:
    if columns is None:
        return None
    return tuple(str(each).strip() for each in (columns.split(",") if isinstance(columns, str) else columns))


def _check_choice(option: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{option} takes one of {', '.join(map(repr, choices))}; got {value!r}")
