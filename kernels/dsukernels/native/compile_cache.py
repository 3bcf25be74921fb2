"""Where compiled kernels are kept, even for a user who can write neither beside the sources nor at home."""

import contextlib
import os
import stat
import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core.caching import FunctionCache

FIX = "set NUMBA_CACHE_DIR to a folder that you can write to"
UNWRITABLE = "no folder for compiled kernels is writable, so every process compiles them again"


class CompileCache(NamedTuple):
    folder: str | None
    temporary: bool = False


class ForgivingCache(FunctionCache):
    """A damaged entry is compiled again, and one that cannot be saved serves this process alone."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling lets through whatever a damaged file provokes
            self.forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:  # the index is written first, and would promise code that is not there
            self.forget()

    def forget(self) -> None:
        with contextlib.suppress(OSError, AttributeError):
            os.remove(self._cache_file._index_path)


def settle_cache() -> CompileCache:
    """Numba's own choice if it has one. Otherwise point it at a private temporary folder, or warn."""
    if folder := _numbas_choice():
        return CompileCache(folder)
    if private := _private_folder():
        numba.config.CACHE_DIR = str(private)
        if _numbas_choice():
            return CompileCache(str(private), temporary=True)
    warnings.warn(f"{UNWRITABLE}. Fix: {FIX}", RuntimeWarning, stacklevel=2)
    return CompileCache(None)


def root_of(folder: str) -> str:
    """Numba keeps a folder for each of the sources' own. This one holds them all."""
    own = Path(folder)
    return str(own.parents[1] if own.name == "__pycache__" else own.parent)


def _numbas_choice() -> str | None:
    try:
        return FunctionCache(_numbas_choice).cache_path
    except RuntimeError:
        return None


def _private_folder() -> Path | None:
    """Numba runs what it finds in its cache, so nobody else may be able to write there."""
    # Windows has no user ids, and gives each user a temporary folder of their own.
    user = os.geteuid() if hasattr(os, "geteuid") else None
    try:
        folder = Path(tempfile.gettempdir(), f"dsuprof-compiled-{user or 0}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    is_private = user is None or (found.st_uid == user and not found.st_mode & 0o077)
    return folder if stat.S_ISDIR(found.st_mode) and is_private else None
