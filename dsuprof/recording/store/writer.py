"""Write a recording so that whatever stops the writer, every finished line still opens."""

import contextlib
import json
import os
import threading
from collections.abc import Iterator
from pathlib import Path

from dsuprof.errors import InputError, RunError
from dsuprof.files import DRAFT_SUFFIX, replacing
from dsuprof.recording.store.format import (
    MANIFEST,
    REPORT,
    SAMPLES,
    Json,
    Lines,
    RunKey,
    decode_line,
    encode_line,
)
from dsuprof.recording.store.schema import Manifest


def holds_recording(folder: Path) -> bool:
    return os.path.lexists(folder / MANIFEST)


def refuse_to_overwrite(folder: Path) -> None:
    if holds_recording(folder):
        raise InputError(
            f"{folder} already holds a recording, and record never overwrites one; "
            "choose another --out, or add --resume to complete it"
        )
    for name in (SAMPLES, REPORT):
        if os.path.isfile(folder / name) and os.path.getsize(folder / name):
            raise InputError(f"{folder} already holds a {name}; choose another --out")


class Store:
    """The one writer of a recording's folder. Safe to call from several threads."""

    manifest: Manifest
    done: Lines

    def __init__(self, folder: Path) -> None:
        import fcntl  # Windows lacks it, and is refused before a store is opened

        self.folder = folder
        self._guard = threading.RLock()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._samples = os.open(folder / SAMPLES, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot write a recording in {folder}: {cause}") from error
        try:
            # The lock goes with the process, so a killed writer leaves none behind.
            fcntl.flock(self._samples, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._samples)
            raise InputError(f"another dsuprof record is writing to {folder}") from None
        except OSError as error:
            os.close(self._samples)
            raise InputError(f"cannot lock {folder}: {error.strerror}; use a local folder") from error

    def begin(self, manifest: Manifest, done: Lines) -> None:
        refuse_to_overwrite(self.folder)
        self.manifest, self.done = manifest, done
        self._save_manifest()

    def take_over(self, manifest: Manifest, done: Lines) -> None:
        """Continue a recording. A torn last line is dropped, or it would spoil the next one."""
        self.manifest, self.done = manifest, done
        with self._writing():
            for draft in self.folder.glob(f".*{DRAFT_SUFFIX}.json"):  # of a writer that was killed
                draft.unlink()
            text = (self.folder / SAMPLES).read_bytes()
            start = text.rfind(b"\n") + 1
            if decode_line(text[start:]):
                os.write(self._samples, b"\n")
            else:
                os.ftruncate(self._samples, start)
        self._save_manifest()

    def append(self, host: str, run: RunKey, result: Json) -> None:
        with self._writing():
            line = encode_line(host, run, result)
            while line:
                line = line[os.write(self._samples, line) :]
            self.done[host, run] = result

    @contextlib.contextmanager
    def editing(self) -> Iterator[Manifest]:
        """The manifest, saved afterwards if it changed."""
        with self._guard:
            before = json.dumps(self.manifest)
            yield self.manifest
            if json.dumps(self.manifest) != before:
                self._save_manifest()

    def finish(self) -> None:
        with self._writing(), self.editing() as manifest:
            os.fsync(self._samples)
            manifest["finished_runs"] = len(self.done)

    def close(self) -> None:
        os.close(self._samples)

    def _save_manifest(self) -> None:
        with self._writing(), replacing(self.folder / MANIFEST) as draft, open(draft, "w") as file:
            file.write(json.dumps(self.manifest, indent=1) + "\n")
            file.flush()
            os.fsync(file.fileno())

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        with self._guard:
            try:
                yield
            except OSError as error:
                raise RunError(f"cannot write to {self.folder}: {error.strerror}") from error
