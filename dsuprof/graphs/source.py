"""A file or standard input as decompressed bytes that can be read more than once."""

import bz2
import contextlib
import gzip
import lzma
import os
import re
import shutil
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import pyarrow as pa

from dsuprof.errors import InputError
from dsuprof.graphs.advice import Phrase
from dsuprof.graphs.options import ReadOptions
from dsuprof.graphs.origin import Origin

_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    # The second form is the skippable frame that parallel compressors start with.
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_MAX_NESTING = 2
_PIECE_BYTES = 1 << 16


class DamagedStream(Exception):
    """The bytes stopped making sense. `partial` is what this read had gathered until then."""

    def __init__(self, cause: str, partial: bytes) -> None:
        super().__init__(cause)
        self.partial = partial


@dataclass
class Source(Origin):
    file: IO[bytes]
    compressions: list[str] = field(default_factory=list)
    # Set once bytes that are not UTF-8 have been read as Windows-1252.
    guessed_encoding: bool = False
    # For a folder: the line at which each of its files begins, that line's number there, and the file.
    parts: list[tuple[int, int, str]] = field(default_factory=list)
    # For JSON Lines: gives the line of a row.
    line_of_row: Callable[[int], int] | None = None

    def row_error(self, index: int, *cause: Phrase) -> InputError:
        if self.line_of_row:
            return self.error(self.line_of_row(index), *cause)
        return super().row_error(index, *cause)

    def place(self, line: int | None) -> str:
        for first, own, name in reversed(self.parts):
            if line is not None and line >= first:
                return f"{name}, line {line - first + own}"
        return super().place(line)

    def chunks(self, size: int) -> Iterator[bytes]:
        """The content from its start. Only one such iterator may be in use at a time."""
        pieces: list[bytes] = []
        try:
            with contextlib.ExitStack() as streams:
                stream: Any = streams.enter_context(open(os.dup(self.file.fileno()), "rb"))
                stream.seek(0)
                for compression in self.compressions:
                    stream = streams.enter_context(_decompressed(stream, compression))
                # Small reads of an archive, so that damage is reported near its line.
                step = min(size, _PIECE_BYTES) if self.compressions else size
                while piece := stream.read(step if self.compressions else _to_line_end(stream, step)):
                    pieces.append(piece)
                    if len(pieces) * step >= size:
                        yield b"".join(pieces)
                        pieces = []
                if pieces:
                    yield b"".join(pieces)
        except (OSError, EOFError, zlib.error, lzma.LZMAError, pa.ArrowInvalid) as error:
            cause = f"cannot be read ({error})"
            if self.compressions:
                cause = f"the {self.compressions[-1]} archive is cut off or damaged ({error})"
            raise DamagedStream(cause, b"".join(pieces)) from error

    def opening(self, size: int = 512) -> bytes:
        try:
            return next(self.chunks(size), b"")
        except DamagedStream as damage:
            raise self.error(1, str(damage)) from damage

    @contextlib.contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        if not self.compressions:
            self.file.seek(0)
            yield self.file
            return
        with tempfile.TemporaryFile() as plain:
            try:
                plain.writelines(self.chunks(1 << 20))
            except DamagedStream as damage:
                raise self.error(None, str(damage)) from damage
            plain.seek(0)
            yield plain


@contextlib.contextmanager
def open_source(path: str, options: ReadOptions) -> Iterator[Source]:
    name = "standard input" if path == "-" else printable(path)
    try:
        with _rewindable(path) as file:
            source = Source(name, options, file)
            while compression := _compression_of(source.opening()):
                if len(source.compressions) == _MAX_NESTING:
                    raise source.error(None, "compressed too many times over; unpack it first")
                source.compressions.append(compression)
            yield source
    except IsADirectoryError:
        raise InputError(f"{name}: is a folder; name a graph file in it") from None
    except OSError as error:
        raise InputError(f"{name}: {(error.strerror or str(error)).lower()}") from error


def printable(path: str) -> str:
    """Undecodable bytes in a file's name could be neither printed nor stored."""
    return os.fsencode(path).decode(errors="replace")


@contextlib.contextmanager
def _rewindable(path: str) -> Iterator[IO[bytes]]:
    if "\0" in path or not path or (path == "-" and sys.stdin is None):
        raise InputError(f"{path!r} is not a file that can be read")
    with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb", buffering=0) as file:
        if path != "-" and stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            yield file
            return
        if path != "-" and file.seekable() and file.read(1):
            raise InputError(f"{printable(path)}: is a device, not a graph file")
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy, 1 << 20)
            copy.flush()
            yield copy


def _compression_of(opening: bytes) -> str | None:
    return next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, opening)), None)


def _to_line_end(file: IO[bytes], least: int) -> int:
    """How much to read so as to stop after a whole line, if one ends soon. Such a chunk is never copied."""
    start = file.tell()
    file.seek(start + least)
    ahead = file.read(256)
    file.seek(start)
    return least + ahead.find(b"\n") + 1


def _decompressed(stream: Any, compression: str) -> Any:
    if compression == "zstd":
        return pa.CompressedInputStream(pa.PythonFile(stream, "r"), "zstd")
    openers: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
    return openers[compression](stream)
