"""Build a contender from its source twice: plainly for timing, and with the hooks for counting."""

import functools
import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from dsuprof.errors import InputError
from dsuprof.recording.store.schema import BuildEntry
from dsuprof.words import first_few

_HOOKS = Path(__file__).with_name("hooks.c")
HOOK_SYMBOLS = ATTACH, SETTINGS = "dsu_hooks_attach", "dsu_hooks_settings"
_COPYING, _ALLOCATING = ("memcpy", "memmove", "memset"), ("malloc", "calloc", "realloc", "free")
_NEW_AND_DELETE = ("_Znwm", "_Znam", "_ZdlPv", "_ZdaPv", "_ZdlPvm")
# An undefined symbol is an error now, and not a crash later.
_LINKING = ["-Wl,-Bsymbolic", "-Wl,-z,defs"]
_LINKING_HOOKS = ["-Wl,--gc-sections", *(f"-Wl,-u,{name}" for name in HOOK_SYMBOLS)]
_LINKING_HOOKS += [f"-Wl,--wrap={name}" for name in (*_COPYING, *_ALLOCATING, *_NEW_AND_DELETE)]
_MOST_LINES_OF_A_MESSAGE = 60


class Language(NamedTuple):
    name: str
    variable: str
    usual_compilers: tuple[str, ...]


C, CXX = Language("C", "CC", ("cc", "gcc", "clang")), Language("C++", "CXX", ("c++", "g++", "clang++"))
RUST = Language("Rust", "RUSTC", ("rustc",))
LANGUAGES = {".c": C, ".rs": RUST} | dict.fromkeys((".cc", ".cpp", ".cxx", ".C"), CXX)


class Built(NamedTuple):
    timed: str
    hooked: str
    """The two libraries. This one is empty if `uncounted` says why."""
    uncounted: str
    compiler: str
    version: str
    flags: tuple[str, ...]
    sha256: str

    @property
    def entry(self) -> BuildEntry:
        return BuildEntry(
            compiler=self.compiler, version=self.version, flags=[*self.flags], sha256=self.sha256
        )


class _Refused(Exception):
    """Its text is the compiler's own."""


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """It lasts as long as this process, since a worker may load a library again at any time."""
    return tempfile.TemporaryDirectory(prefix="dsuprof-")


def build(source: Path, flags: list[str], shown_as: str) -> Built:
    language, folder = LANGUAGES[source.suffix], Path(tempfile.mkdtemp(dir=_scratch().name))
    compiler = _compiler(language, shown_as)
    builder = (_RustBuilder if language == RUST else _CBuilder)(compiler, source, flags, folder)
    try:
        builder.build_timed()
        version = _run([*compiler, "--version"]).partition("\n")[0]
    except _Refused as refusal:
        raise InputError(f"{shown_as} does not compile with {shlex.join(compiler)}:\n{refusal}") from None
    name = shlex.join([os.path.basename(compiler[0]), *compiler[1:]])
    hooked, uncounted = str(builder.hooked), ""
    try:
        builder.build_hooked()
    except (_Refused, InputError) as refusal:
        hooked, uncounted = "", _why_no_hooks(name, str(refusal))
    digest = _digest(builder.dependencies)
    return Built(str(builder.timed), hooked, uncounted, name, version, tuple(builder.flags), digest)


def _compiler(language: Language, shown_as: str) -> list[str]:
    named = split_flags(os.environ.get(language.variable, ""), language.variable)
    for command in [named] if named else [[each] for each in language.usual_compilers]:
        if shutil.which(command[0]):
            return command
    absent = named[0] if named else language.usual_compilers[0]
    raise InputError(
        f"{shown_as} needs a {language.name} compiler, and {absent} is not installed; "
        f"install one, or set {language.variable}"
    )


def split_flags(text: str, what: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"{what}: {str(error).lower()} in {text!r}") from None


def _run(command: Sequence[str | Path], **variables: str) -> str:
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=os.environ | variables,
        )
    except OSError as error:
        raise _Refused(f"{command[0]}: {error.strerror}") from None
    if done.returncode:
        lines = (done.stdout + done.stderr).strip().splitlines()[:_MOST_LINES_OF_A_MESSAGE]
        raise _Refused("\n".join(lines) or f"it exited with code {done.returncode}")
    return done.stdout


def _why_no_hooks(compiler: str, message: str) -> str:
    if unknown := sorted(set(re.findall(r"undefined [^\n]*?(__tsan_\w+)", message))):
        return f"its counting build does not link: dsuprof has no hook {first_few(unknown)}"
    lines = message.splitlines()
    first = next((line for line in lines if re.search("error|undefined", line)), lines[0])
    return f"{compiler} could not build it with the hooks of -fsanitize=thread ({first.strip()})"


def _digest(listing: Path) -> str:
    """Of the source and of the headers or modules that it reads, which `listing` names as a rule for make."""
    rule = listing.read_text(errors="surrogateescape").replace("\\\n", " ").partition("\n")[0]
    digest = hashlib.sha256()
    for word in re.findall(r"(?:\\.|\S)+", rule.partition(": ")[2]):
        digest.update(Path(re.sub(r"\\([ #])|\$(\$)", r"\1\2", word)).read_bytes() + b"\0")
    return digest.hexdigest()


def hook_flags() -> list[str]:
    """For hooks.c, with the places of the counters."""
    from dsukernels.instrumentation import hooks, probing, undo  # these import numba

    places = {each.name: each.value for each in hooks.Tally}
    places |= {
        name: getattr(hooks, name)
        for name in ("ACCESSES", "NEXT_PROBE", "PROBE_FUNCTION", "UNDO_LOG", "ADDRESS_SUM")
    }
    places |= {"MISSED": probing.MISSED, "PARENTS": hooks.Read.PARENTS.value, "MOST_WRITES": undo.MOST_WRITES}
    wide_cas = ["-mcx16"] if platform.machine() == "x86_64" else []
    return [
        "-O2",
        "-fPIC",
        "-ffunction-sections",
        *wide_cas,
        *(f"-D{name}={at}" for name, at in places.items()),
    ]


class _Builder(ABC):
    def __init__(self, compiler: list[str], source: Path, flags: list[str], folder: Path) -> None:
        self._compiler, self._source, self._folder = compiler, source, folder
        self.flags = self._with_usual(flags)
        self.timed, self.hooked, self.dependencies = (
            folder / each for each in ("timed.so", "hooked.so", "read.d")
        )

    @abstractmethod
    def _with_usual(self, flags: list[str]) -> list[str]: ...

    @abstractmethod
    def build_timed(self) -> None: ...

    @abstractmethod
    def build_hooked(self) -> None: ...

    def _hooks(self, compiler: list[str]) -> Path:
        _run([*compiler, *hook_flags(), "-x", "c", "-c", _HOOKS, "-o", made := self._folder / "hooks.o"])
        return made


class _CBuilder(_Builder):
    def _with_usual(self, flags: list[str]) -> list[str]:
        # As in a program, a call from one exported function to another may be inlined.
        return ["-O3", "-gdwarf-4", "-fPIC", "-pthread", "-fno-semantic-interposition", *flags]

    def build_timed(self) -> None:
        listing = ["-MMD", "-MF", str(self.dependencies), "-MT", "timed"]
        _run(
            [
                *self._compiler,
                "-shared",
                self._source,
                *self.flags,
                "-lm",
                *_LINKING,
                *listing,
                "-o",
                self.timed,
            ]
        )

    def build_hooked(self) -> None:
        # Otherwise GCC would add the hooks only when it links, and a hook could return to the wrong line.
        flags = [*self.flags, "-w", "-fno-lto", "-fno-optimize-sibling-calls"]
        made = self._folder / "hooked.o"
        _run([*self._compiler, "-c", self._source, *flags, "-fsanitize=thread", "-o", made])
        objects = [made, self._hooks(self._compiler)]
        _run(
            [
                *self._compiler,
                "-shared",
                *objects,
                *flags,
                "-lm",
                *_LINKING,
                *_LINKING_HOOKS,
                "-o",
                self.hooked,
            ]
        )


class _RustBuilder(_Builder):
    def _with_usual(self, flags: list[str]) -> list[str]:
        edition = [] if any(flag.startswith("--edition") for flag in flags) else ["--edition=2021"]
        return [*edition, *([] if "-O" in flags else ["-Copt-level=3"]), "-g", *flags]

    def _build(self, library: Path, *flags: str, **variables: str) -> None:
        kind = ["--crate-type=cdylib", "--crate-name=contender"]
        _run([*self._compiler, self._source, *kind, *self.flags, *flags, "-o", library], **variables)

    def build_timed(self) -> None:
        self._build(self.timed, f"--emit=link,dep-info={self.dependencies}")

    def build_hooked(self) -> None:
        linking = (self._hooks(_compiler(C, "counting")), *_LINKING, *_LINKING_HOOKS)
        flags = ["-Zsanitizer=thread", *(f"-Clink-arg={each}" for each in linking)]
        # A newer rustc refuses to mix that with its own library, which has no hooks, unless it is told to.
        if "unsafe-allow-abi-mismatch" in _run([*self._compiler, "-Chelp"]):
            flags.append("-Cunsafe-allow-abi-mismatch=sanitizer")
        self._build(self.hooked, *flags, RUSTC_BOOTSTRAP="1")
