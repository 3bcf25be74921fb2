"""A graph as one memory-mappable file: a JSON header, then raw arrays. Nothing is pickled."""

import hashlib
import json
import mmap
import os
from pathlib import Path
from typing import Any

import numpy as np

from dsuprof.errors import InputError
from dsuprof.files import replacing
from dsuprof.graphs.graph import Graph, WeightCandidate

MAGIC = b"dsuprof graph 1\n"
_PAGE = 4096
_MAX_HEADER_BYTES = 1 << 20


def save_graph(graph: Graph, path: str | os.PathLike[str]) -> None:
    """Write atomically: a reader sees the old file or the whole new one."""
    arrays = _arrays_of(graph)
    header = json.dumps(
        {
            "n": int(graph.n),
            "name": graph.name,
            "generated": graph.generated,
            "notes": graph.notes,
            "left_side": graph.left_side,
            "id_parts": graph.id_parts,
            "weight_type": graph.weight_type,
            "weight_candidates": graph.weight_candidates,
            "first_id": None if isinstance(graph.labels, np.ndarray) else int(graph.labels),
            "arrays": [[name, each.dtype.str, each.size, _checksum(each)] for name, each in arrays.items()],
        }
    ).encode()
    with replacing(Path(path)) as draft:
        draft.touch(0o600)  # the graph may be private
        with open(draft, "wb") as file:
            file.write(MAGIC + _digest(header).encode() + b"\n" + header + b"\n")
            for array in arrays.values():
                file.write(bytes(-file.tell() % _PAGE))
                file.write(array.data)


def open_saved_graph(path: str | os.PathLike[str]) -> Graph:
    """Map a saved graph and verify it. Writes to its arrays stay private to this process."""
    try:
        with open(path, "rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise ValueError("it has another format")
            digest, text = file.readline(_PAGE).strip(), file.readline(_MAX_HEADER_BYTES).strip()
            if digest != _digest(text).encode():
                raise ValueError("its header is damaged")
            header = json.loads(text)
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
            return _graph_of(header, _map_arrays(content, file.tell(), header["arrays"]))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{os.fspath(path)}: not a usable saved graph: {error}") from error


def _arrays_of(graph: Graph) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {"edges": np.ascontiguousarray(graph.edges, "<i4").reshape(-1)}
    if graph.weights is not None:
        arrays["weights"] = np.ascontiguousarray(graph.weights, "<f8")
    if isinstance(graph.labels, np.ndarray):
        if graph.labels.dtype.kind in "iu":
            arrays["ids"] = np.ascontiguousarray(graph.labels)
        else:
            kept = tuple if graph.id_parts > 1 else str | int
            names = [each if isinstance(each, kept) else str(each) for each in graph.labels.tolist()]
            arrays["text_ids"] = np.frombuffer(json.dumps(names).encode(), np.uint8)
    return arrays


def _map_arrays(content: mmap.mmap, offset: int, entries: list[Any]) -> dict[str, np.ndarray]:
    arrays = {}
    for name, dtype, size, checksum in entries:
        offset += -offset % _PAGE
        arrays[name] = np.frombuffer(content, dtype, size, offset)
        if _checksum(arrays[name]) != checksum:
            raise ValueError(f"its {name} are damaged")
        offset += arrays[name].nbytes
    return arrays


def _graph_of(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Graph:
    labels, id_parts = arrays.get("ids", header["first_id"]), header.get("id_parts", 1)
    if "text_ids" in arrays:
        names = json.loads(arrays["text_ids"].tobytes())
        labels = np.fromiter(map(tuple, names) if id_parts > 1 else names, object)
    edges, notes = arrays["edges"].reshape(-1, 2), tuple(header["notes"])
    return Graph(
        header["n"],
        edges,
        arrays.get("weights"),
        labels,
        header["name"],
        header["generated"],
        notes,
        header.get("left_side"),
        id_parts,
        header.get("weight_type", "float64"),
        tuple(WeightCandidate(*each) for each in header.get("weight_candidates", ())),
    )


def _checksum(array: np.ndarray) -> str:
    """A hash of each page's weighted sum. It runs at memory speed, so every load can afford it."""
    content = array.view(np.uint8)
    whole = len(content) - len(content) % _PAGE
    pages = content[:whole].view("<u8").reshape(-1, _PAGE // 8)
    sums = np.einsum("pw,w->p", pages, np.arange(1, _PAGE // 4, 2, dtype=np.uint64))
    return _digest(sums.astype("<u8").tobytes() + content[whole:].tobytes())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
