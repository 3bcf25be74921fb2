"""Text in any encoding, with any line ends, as numbered blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.source import DamagedStream, Source

BLOCK_BYTES = 1 << 21
MAX_LINE_BYTES = 1 << 28
# How many lines one quoted field may span.
MAX_QUOTED_LINES = 100

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


@dataclass(frozen=True)
class Block:
    text: bytes  # every line ends in \n or \r\n
    first_line: int
    line_count: int

    @property
    def line_numbers(self) -> range:
        return range(self.first_line, self.first_line + self.line_count)

    def lines(self) -> list[str]:
        return self.text.replace(b"\r", b"").decode().split("\n")[:-1]


def read_blocks(source: Source, start_line: int = 1) -> Iterator[Block]:
    start_line = max(start_line, source.options.skip_rows + 1)
    line, pending = 1, b""
    unended: list[bytes] = []
    try:
        for chunk in _utf8_chunks(source):
            # Joining the pieces of a long line as they come would take quadratic time.
            unended.append(chunk)
            if len(pending) + sum(map(len, unended[:-1])) > MAX_LINE_BYTES:
                raise source.error(line, f"a line is longer than {MAX_LINE_BYTES >> 20} MiB")
            if chunk and not any(mark in chunk for mark in (b"\n", b"\r", b"\0")):
                continue
            pending += b"".join(unended)
            unended.clear()
            cut = _last_line_end(pending) if chunk else len(pending)
            text, pending = _plain_lines(pending[:cut], is_last=not chunk), pending[cut:]
            if b"\0" in pending or b"\0" in text:
                raise source.error(
                    line + (text + pending).partition(b"\0")[0].count(b"\n"),
                    "a NUL byte: the file is binary or damaged",
                    Suggestion("If it is UTF-32", encoding="utf-32-le"),
                )
            count = int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
            skipped = min(max(start_line - line, 0), count)
            if skipped < count:
                text = text.split(b"\n", skipped)[-1] if skipped else text
                yield Block(_valid_utf8(text, line + skipped, source), line + skipped, count - skipped)
            line += count
    except DamagedStream as damage:
        raise source.error(line + (pending + damage.partial).count(b"\n"), str(damage)) from damage


def _utf8_chunks(source: Source) -> Iterator[bytes]:
    """Non-empty chunks, then an empty one."""
    encoding = _encoding(source.opening(), source.options.encoding)
    if encoding == "utf-8":
        yield from source.chunks(BLOCK_BYTES)
    else:
        try:
            yield from (text.encode() for text in codecs.iterdecode(source.chunks(BLOCK_BYTES), encoding))
        except UnicodeError as error:
            before = b""
            if isinstance(error, UnicodeDecodeError):
                before = error.object[: error.start].decode(encoding, "replace").encode()
            cause = f"not valid {encoding} text: the file is damaged, or needs another --encoding"
            raise DamagedStream(cause, before) from error
    yield b""


def _encoding(opening: bytes, asked: str | None) -> str:
    for mark, encoding in (*_MARKS.items(), (codecs.BOM_UTF8, "utf-8")):
        if opening.startswith(mark):
            return encoding
    asked = asked and codecs.lookup(asked).name
    if asked in (None, "utf-16") and len(opening) >= 4:
        # Mostly ASCII in UTF-16 has a zero in every other byte.
        even, odd = opening[0::2].count(0), opening[1::2].count(0)
        if max(even, odd) > len(opening) / 4 and min(even, odd) < len(opening) / 16:
            return "utf-16-be" if even > odd else "utf-16-le"
    return asked or "utf-8"


def _last_line_end(text: bytes) -> int:
    """Where to cut: not between the parts of a line end, and not inside a quoted field."""
    cut = text.rfind(b"\n") + 1 or text.rstrip(b"\r").rfind(b"\r") + 1
    if b'"' not in text:
        return cut
    earlier, quotes = cut, text.count(b'"', 0, cut)
    for _ in range(MAX_QUOTED_LINES):
        if quotes % 2 == 0:
            return earlier
        previous = text.rfind(b"\n", 0, earlier - 1) + 1
        earlier, quotes = previous, quotes - text.count(b'"', previous, earlier)
    return cut


def _plain_lines(text: bytes, is_last: bool) -> bytes:
    if is_last and (text := text.removesuffix(b"\x1a")) and not text.endswith(b"\n"):
        text += b"\n"
    if b"\r" not in text:
        return text
    codes = np.frombuffer(text, np.uint8)
    if text.endswith(b"\n") and not ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any():
        return text
    # Python's csv module on Windows ends lines with \r\r\n.
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _valid_utf8(text: bytes, first_line: int, source: Source) -> bytes:
    if text.isascii():
        return text
    # Files joined by `cat` have marks in the middle too.
    text = text.replace(codecs.BOM_UTF8, b"")
    try:
        text.decode()
    except UnicodeDecodeError as error:
        if source.options.encoding:
            line = first_line + text.count(b"\n", 0, error.start)
            raise source.error(line, "not valid UTF-8 text; pass another --encoding") from error
        source.guessed_encoding = True
        return text.decode(errors="surrogateescape").translate(_STRAY_BYTES).encode()
    return text


# The five bytes that Windows-1252 leaves undefined stay distinct, so no two ids can merge.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
