"""A contender that dsuprof has compiled from its source."""

import ctypes
import functools
import re
from pathlib import Path

from dsuprof.recording.contenders.compiling import Built
from dsuprof.recording.contenders.hooked import Hooked
from dsuprof.recording.contenders.library import Library
from dsuprof.recording.contenders.machine_code import has_prefetches

_OF_RUSTS_LIBRARY = re.compile("std|core|alloc|gimli|addr2line|miniz|demangle")


class Compiled(Library):
    """As a library, it is the build that is timed."""

    def __init__(self, built: Built) -> None:
        super().__init__(Path(built.timed), Path(built.timed).read_bytes())
        self._built = built
        functions = (place for name, place in self.opened.functions() if not _OF_RUSTS_LIBRARY.search(name))
        self.prefetches = any(has_prefetches(ctypes.string_at(each.start, len(each))) for each in functions)

    @functools.cached_property
    def hooked(self) -> Hooked:
        return Hooked(Path(self._built.hooked), self)
