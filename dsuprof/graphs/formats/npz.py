"""SciPy's sparse `.npz`. Nothing in it is unpickled."""

import zipfile
import zlib
from typing import IO

from dsuprof.errors import InputError
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.limits import check_memory
from dsuprof.graphs.source import Source
from dsuprof.graphs.tables.matrices import graph_of_sparse

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, KeyError, TypeError, RuntimeError)


def read_npz(source: Source) -> Graph:
    from scipy import sparse

    with source.seekable() as file:
        try:
            _check_members(file, source)
            file.seek(0)
            return graph_of_sparse(sparse.load_npz(file), source)
        except InputError:
            raise
        except (*_DAMAGE, AttributeError, IndexError) as error:
            if "pickle" in str(error):
                raise source.error(None, "it holds pickled objects, which are never loaded") from None
            raise source.error(None, f"the zip archive is cut off or damaged ({error})") from error


def _check_members(file: IO[bytes], source: Source) -> None:
    with zipfile.ZipFile(file) as archive:
        names, size = archive.namelist(), sum(member.file_size for member in archive.infolist())
    if not all(name.endswith(".npy") for name in names):
        cause = "this is a zip archive. Unpack it and name the graph file"
        raise source.error(None, cause)
    if "format.npy" not in names:
        raise source.error(
            None,
            "this .npz file was not written by scipy.sparse.save_npz. Save an array of edges with numpy.save",
        )
    check_memory(3 * size, f"{source.name}: its arrays")
