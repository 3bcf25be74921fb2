"""Rows of edges to arrays, once the layout is known."""

from collections.abc import Iterator

import numpy as np

from dsuprof.graphs.source import Source
from dsuprof.graphs.text.blocks import Block, read_blocks
from dsuprof.graphs.text.irregular import parse_irregular
from dsuprof.graphs.text.regular import parse_regular
from dsuprof.graphs.text.rows import LineError
from dsuprof.graphs.text.table import Batch, TableLayout
from dsuprof.graphs.threads import parallel_map


def read_batches(source: Source, layout: TableLayout) -> Iterator[Batch]:
    def parse(block: Block) -> Batch:
        return parse_regular(block, layout) or parse_irregular(block, layout)

    # Once glibc has freed one array this large, it keeps smaller ones for reuse. Otherwise every block's
    # temporaries are given back and faulted in again, which costs as much as the parsing.
    np.empty(30 << 20, np.uint8)
    try:
        yield from parallel_map(parse, read_blocks(source, layout.start_line))
    except LineError as error:
        raise source.error(error.line, *error.args) from None
