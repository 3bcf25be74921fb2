"""Parsed and generated graphs, kept in the user's cache folder. A failure here only costs time."""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import stat
import time
from pathlib import Path

import numpy as np
import platformdirs

from dsuprof.errors import InputError
from dsuprof.files import DRAFT_SUFFIX
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.saved import open_saved_graph, save_graph

DEFAULT_LIMIT_BYTES = 8 * 10**9
_SUFFIX = ".dsugraph"
_ABANDONED_AFTER_SECONDS = 3600
_HASHED_BYTES = 1 << 20
# The longest that two writes can share a time stamp, where stamps have fractions and where they do not.
_FINE_TICK_SECONDS, _COARSE_TICK_SECONDS = 0.02, 2.0


def cache_folder() -> Path:
    return Path(os.environ.get("DSUPROF_CACHE_DIR") or platformdirs.user_cache_dir("dsuprof")) / "graphs"


def limit_bytes() -> int:
    setting = os.environ.get("DSUPROF_CACHE_LIMIT", "").strip()
    if not setting:
        return DEFAULT_LIMIT_BYTES
    match = re.fullmatch(r"(\d{1,18}(?:\.\d+)?) ?([kmgt]?)b?", setting.lower())
    if not match:
        raise InputError(f"DSUPROF_CACHE_LIMIT must be a size such as 500M, 20G or 0; got {setting!r}")
    return int(float(match[1]) * 1000 ** " kmgt".index(match[2] or " "))


def file_identity(path: str) -> tuple[object, ...] | None:
    """Differs after any change to the file, even one that restores its size and modification time.

    None for a pipe, and for a file so new that a further change could go unnoticed.
    """
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            return None
        age = time.time() - status.st_ctime
        if status.st_ctime_ns % 10**9 == 0 and age < _COARSE_TICK_SECONDS:
            return None
        if 0 <= age < _FINE_TICK_SECONDS:
            time.sleep(_FINE_TICK_SECONDS - age)
        with open(path, "rb") as file:
            opening = hashlib.sha256(file.read(_HASHED_BYTES)).hexdigest()
    except (OSError, ValueError):
        return None
    stamps = (status.st_mtime_ns, status.st_ctime_ns)
    return (path, status.st_dev, status.st_ino, status.st_size, *stamps, opening)


def fetch(key: object) -> Graph | None:
    if not limit_bytes():
        return None
    path = _entry(key)
    try:
        graph = open_saved_graph(path)
    except InputError:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return graph


def store(key: object, graph: Graph) -> None:
    limit, path = limit_bytes(), _entry(key)
    size = sum(
        each.nbytes for each in (graph.edges, graph.weights, graph.labels) if isinstance(each, np.ndarray)
    )
    if size >= limit:
        return
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        _evict(path.parent, limit - size)
        # A cache must not be what fills the disk.
        if shutil.disk_usage(path.parent).free > 2 * size:
            save_graph(graph, path)
            _evict(path.parent, limit)


def _evict(folder: Path, keep_bytes: int) -> None:
    """Remove what killed writers left, then the least recently used entries."""
    entries = []
    for path in folder.iterdir():
        with contextlib.suppress(OSError):
            status = path.stat()
            is_draft = DRAFT_SUFFIX in path.suffixes
            if is_draft and time.time() - status.st_mtime > _ABANDONED_AFTER_SECONDS:
                path.unlink()
            elif not is_draft and path.suffix == _SUFFIX:
                entries.append((status.st_mtime_ns, status.st_size, path))
    for _, size, path in sorted(entries, reverse=True):
        keep_bytes -= size
        if keep_bytes < 0:
            path.unlink(missing_ok=True)


def _entry(key: object) -> Path:
    return cache_folder() / (
        hashlib.sha256(ascii((key, _code_version())).encode()).hexdigest()[:40] + _SUFFIX
    )


@functools.cache
def _code_version() -> str:
    """A mended reader, or a NumPy with other random streams, must not be served the old result."""
    digest = hashlib.sha256(np.__version__.encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()
