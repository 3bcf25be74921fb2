"""What `dsuprof examples` writes: contenders to copy and change, and the header that captures a trace."""

import shutil
from pathlib import Path

from dsuprof.errors import InputError

FOLDER = Path(__file__).parent
FILES = (
    "halving.c",
    "splitting.cpp",
    "by_rank.rs",
    "numba_sets.py",
    "scipy_sets.py",
    "dsu_trace.h",
    "percolation.c",
)
READY_MADE = {"scipy": f"{FOLDER / 'scipy_sets.py'}:DisjointSet"}


def copy_examples(folder: Path) -> list[Path]:
    """Never over a file that the user has changed."""
    copies = [folder / name for name in FILES]
    try:
        for copy in copies:
            if copy.exists() and copy.read_bytes() != (FOLDER / copy.name).read_bytes():
                raise InputError(f"{copy} exists and differs from the example; choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for copy in copies:
            if not copy.exists():
                shutil.copyfile(FOLDER / copy.name, copy)
    except OSError as error:
        raise InputError(f"cannot write the examples in {folder}: {error.strerror}") from error
    return copies
