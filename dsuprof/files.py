"""Write a file whole: a reader sees the old one or the new one, and a failure leaves the old one."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

DRAFT_SUFFIX = ".partial"
"""Among the suffixes of a draft. Only a killed process leaves one behind."""


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft to write, which then takes the place of `path`. The folder must exist.

    A symbolic link is followed. A device or a pipe cannot be replaced, so it is its own draft.
    """
    if os.path.exists(path) and not os.path.isfile(path):
        yield path
        return
    target = Path(os.path.realpath(path))
    # Some writers choose their compression by the last suffix.
    draft = target.with_name(f".{os.urandom(8).hex()}{DRAFT_SUFFIX}{target.suffix}")
    try:
        yield draft
        os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
