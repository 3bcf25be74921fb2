"""Opening a contender's shared library, and what only its symbol table can tell."""

import contextlib
import ctypes
import functools
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile

# pyelftools calls STB_GNU_UNIQUE by the name of its range.
_UNIQUE, _WEAK = ("STB_LOOS", "STB_GNU_UNIQUE"), 2
_unique_so_far: set[str] = set()


class SharedObject:
    """Raises OSError if the file does not load."""

    def __init__(self, path: Path, content: bytes) -> None:
        self._symbols: dict[str, tuple[int, Any]] = {}
        """The exported ones, each with the offset of its entry."""
        self._dynamic: list[Any] = []
        self.path, self.content, self._size = path, content, 0
        with contextlib.suppress(ELFError):  # the loader has the last word
            self._read_tables(ELFFile(io.BytesIO(content)))
        unique = {name for name, (_, symbol) in self._symbols.items() if symbol["st_info"]["bind"] in _UNIQUE}
        if unique.isdisjoint(_unique_so_far):
            self.library = ctypes.CDLL(str(path))
            _unique_so_far.update(unique)
        else:
            self.library = self._open_apart(path, content, unique)

    def _read_tables(self, elf: Any) -> None:
        self._info_offset = 4 if elf.elfclass == 64 else 12
        for table in elf.iter_sections("SHT_DYNSYM"):
            for index, symbol in enumerate(table.iter_symbols()):
                if symbol["st_shndx"] != "SHN_UNDEF":
                    self._symbols[symbol.name] = table["sh_offset"] + index * table["sh_entsize"], symbol
        self._size = max(
            (each["p_vaddr"] + each["p_memsz"] for each in elf.iter_segments("PT_LOAD")), default=0
        )
        self._dynamic = [tag for section in elf.iter_sections("SHT_DYNAMIC") for tag in section.iter_tags()]

    def _open_apart(self, path: Path, content: bytes, unique: set[str]) -> ctypes.CDLL:
        """GCC makes inline and template statics one for the whole process, even across private libraries.

        Two builds of one source would then share their settings. So this opens a copy in which those symbols
        are weak, as `-fno-gnu-unique` would have made them.
        """
        edited = bytearray(content)
        for name in unique:
            at = self._symbols[name][0] + self._info_offset
            edited[at] = _WEAK << 4 | edited[at] & 0xF
        # The copy lies elsewhere, so it would not find the libraries that lie beside the original.
        paths = ":".join(getattr(tag, "runpath", getattr(tag, "rpath", "")) for tag in self._dynamic)
        folders = paths.replace("${ORIGIN}", "$ORIGIN").replace("$ORIGIN", str(path.parent)).split(":")
        for needed in (tag.needed for tag in self._dynamic if hasattr(tag, "needed")):
            if found := next(
                (each for folder in folders if folder and (each := Path(folder, needed)).exists()), None
            ):
                ctypes.CDLL(str(found))
        with tempfile.TemporaryDirectory(prefix="dsuprof-") as folder:
            (copy := Path(folder, path.name)).write_bytes(edited)
            return ctypes.CDLL(str(copy))

    def address_of(self, name: str) -> int:
        """Of what it exports, or 0."""
        return ctypes.cast(getattr(self.library, name, 0), ctypes.c_void_p).value or 0

    def code_of(self, name: str) -> bytes:
        _, symbol = self._symbols.get(name, (0, None))
        return ctypes.string_at(self.address_of(name), symbol["st_size"] if symbol else 0)

    @property
    def image(self) -> range:
        """The addresses at which it is loaded."""
        base = self.address_of("dsu_create") - self._symbols["dsu_create"][1]["st_value"]
        return range(base, base + self._size)

    @functools.cached_property
    def places(self) -> dict[str, range]:
        """The addresses of its functions and variables. Those that it keeps private go if it is stripped."""
        return {name: place for name, place, _ in self._sized_symbols()}

    def functions(self) -> list[tuple[str, range]]:
        return list(
            {
                place: (name, place) for name, place, kind in self._sized_symbols() if kind == "STT_FUNC"
            }.values()
        )

    def _sized_symbols(self) -> Iterator[tuple[str, range, str]]:
        elf, base = ELFFile(io.BytesIO(self.content)), self.image.start
        tables: list[Any] = [*elf.iter_sections("SHT_DYNSYM"), *elf.iter_sections("SHT_SYMTAB")]
        for symbol in (symbol for table in tables for symbol in table.iter_symbols()):
            if symbol["st_size"] and symbol["st_shndx"] != "SHN_UNDEF":
                start = base + symbol["st_value"]
                yield symbol.name, range(start, start + symbol["st_size"]), symbol["st_info"]["type"]

    def flag(self, name: str) -> bool:
        """An integer or a bool of any width, or a function that returns one. False if it is not exported."""
        if not hasattr(self.library, name):
            return False
        function = getattr(self.library, name)
        _, symbol = self._symbols.get(name, (0, None))
        if symbol and symbol["st_info"]["type"] == "STT_FUNC":
            return bool(function() & 0xFF)
        size = (symbol and symbol["st_size"]) or ctypes.sizeof(ctypes.c_int)
        return any(ctypes.string_at(ctypes.cast(function, ctypes.c_void_p), size))
