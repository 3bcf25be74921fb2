"""NumPy arrays of edges, mapped rather than loaded."""

import os
import tokenize
from typing import IO

import numpy as np
from numpy.lib import format as npy

from dsuprof.graphs.graph import Graph
from dsuprof.graphs.limits import check_size
from dsuprof.graphs.source import Source
from dsuprof.graphs.tables.frames import array_frame
from dsuprof.graphs.tables.typed import (
    BYTES_PER_EDGE,
    SAMPLE_ROWS,
    arrow_of,
    batches_of,
    graph_of,
    used_columns,
)


def read_npy(source: Source) -> Graph:
    with source.seekable() as file:
        array = _map_npy(file, source)
        frame = array_frame(array, source)
        table = [column(None) for column in frame.columns]
        check_size(0, len(table[0]), BYTES_PER_EDGE, source.name)
        if any(column.ndim != 1 or column.dtype.kind not in "iufbUSMm" for column in table):
            raise source.error(None, f"an array of {array.dtype} holds neither numbers nor text")
        try:
            openings = [arrow_of(column[:SAMPLE_ROWS]) for column in table]
        except (SystemError, UnicodeError) as error:  # NumPy does not check its code points
            raise source.error(None, "its text is damaged: it holds codes that are no characters") from error
        used = used_columns(frame.names, openings, source)
        return graph_of(batches_of([table[index] for index in used]), source)


def _map_npy(file: IO[bytes], source: Source) -> np.ndarray:
    try:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, fortran_order, dtype = read_header(file)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise source.error(None, f"not a .npy file, or its header is damaged ({error})") from error
    if dtype.hasobject:
        raise source.error(None, "it holds pickled objects, which are never loaded. Save numbers or strings")
    declared, offset = dtype.itemsize * int(np.prod(shape, dtype=object)), file.tell()
    present = os.fstat(file.fileno()).st_size - offset
    if min(shape, default=0) <= 0 or not declared:
        raise source.error(None, "there are no edges in it")
    if present != declared:
        cause = "is cut off" if present < declared else "holds more than one array, or is damaged"
        raise source.error(
            None, f"the file {cause}: shape {shape} takes {declared} bytes, and it has {present}"
        )
    return np.memmap(file, dtype, "r", offset, shape, "F" if fortran_order else "C")
