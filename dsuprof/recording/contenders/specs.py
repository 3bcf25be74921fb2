"""From what the user gave to a name and a hash. Nothing here runs the contender's code."""

import hashlib
import importlib.util
import os
import re
import sys
from collections.abc import Iterable, Sequence
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, NamedTuple

from dsukernels.variants import OPTIONS
from dsuprof.errors import InputError
from dsuprof.recording.contenders.classes import class_digest, pickled
from dsuprof.recording.contenders.compiling import LANGUAGES, RUST, Built, build, split_flags
from dsuprof.recording.contenders.examples import READY_MADE
from dsuprof.recording.plan.in_memory import InMemory
from dsuprof.recording.plan.options import NAMED, name_and_file, printable
from dsuprof.recording.store.contenders import reads_as_variant

LIBRARY, CLASS, SOURCE = "library", "class", "source"
_FORMS = (
    "a source file such as mine.c, a shared library such as ./mine.so, a class such as mine.py:Mine or "
    "pkg.impl:Mine, or scipy"
)
_NEEDS_SOURCE = (
    "it was not given as a source file in C, C++ or Rust, which dsuprof compiles to count accesses"
)


class ContenderSource(NamedTuple):
    """What a worker needs to load a contender: a file, or a pickled class."""

    name: str
    kind: str
    sha256: str
    path: str = ""
    member: str = ""
    pickle: bytes = b""
    import_from: tuple[str, ...] = ()
    spec: str = ""
    module: str = ""
    """The dotted name of a file that has to be imported as part of its package."""
    built: Built | None = None

    @property
    def uncounted(self) -> str:
        """Why it has no counts, or empty text."""
        return self.built.uncounted if self.built else _NEEDS_SOURCE


def locate(specs: Iterable[str], cflags: Iterable[str] = ()) -> dict[str, ContenderSource]:
    """Compiles those that are source files. Each of `cflags` is for all of them, or reads NAME=FLAGS."""
    found: dict[str, ContenderSource] = {}
    for spec in specs:
        given_name, file = name_and_file(spec)
        source = _of_class(spec.value) if isinstance(spec, InMemory) else _of_file(file)
        name = re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", printable(given_name or source.name))
        source = source._replace(name=name, spec=printable(str(spec)))
        what = "class" if source.kind == CLASS else "file"
        if name == "auto" or reads_as_variant(name) or set(name.split("+")[1:]) & set(OPTIONS):
            raise InputError(
                f"the contender {name} would be taken for a built-in variant; "
                f"rename its {what}, or give NAME=FILE"
            )
        known = found.setdefault(name, source)
        if known.sha256 != source.sha256:
            raise InputError(
                f"the contenders {known.spec} and {source.spec} are both called {name}; "
                f"rename one {what}, or give NAME=FILE"
            )
    flags = _flags_by_name(cflags, [each for each in found.values() if each.kind == SOURCE])
    for name, own in flags.items():
        found[name] = found[name]._replace(built=build(Path(found[name].path), own, found[name].spec))
    return found


def _flags_by_name(cflags: Iterable[str], sources: list[ContenderSource]) -> dict[str, list[str]]:
    flags: dict[str, list[str]] = {source.name: [] for source in sources}
    # rustc takes other flags than a C compiler does.
    for_all = [each.name for each in sources if LANGUAGES[Path(each.path).suffix] != RUST] or list(flags)
    for given in cflags:
        name, text = match.groups() if (match := NAMED.fullmatch(given.strip())) else ("", given)
        if not (name in flags if name else flags):
            lacking = f"no source contender is called {name}" if name else "no contender is a source file"
            raise InputError(f"--cflags {printable(given)}: {lacking}")
        for each in [name] if name else for_all:
            flags[each] += split_flags(text, "--cflags")
    return flags


def _of_class(given: Any) -> ContenderSource:
    folders = tuple(map(os.path.abspath, sys.path))
    return ContenderSource(
        given.__name__, CLASS, class_digest(given), pickle=pickled(given), import_from=folders
    )


def _of_file(spec: str) -> ContenderSource:
    text = READY_MADE.get(spec, spec)
    file, _, member = text.rpartition(":")
    if file.endswith(".py") and member:
        source = ContenderSource(member.rpartition(".")[2], CLASS, *_hash_and_path(file, spec), member)
        path = Path(source.path)
        if not re.search(rb"(?m)^\s*from\s+\.", path.read_bytes()):
            return source
        # A package needs no __init__.py.
        root = min(package_root(path), path.parents[1])
        names = path.relative_to(root).with_suffix("").parts
        return source._replace(module=".".join(names).removesuffix(".__init__"), import_from=(str(root),))
    if all(name.isidentifier() for name in [*file.split("."), *member.split(".")]) and not os.path.isfile(
        text
    ):
        folders = (os.getcwd(), *map(os.path.abspath, sys.path))
        found = _hash_and_path(_file_of_module(file, folders), spec)
        return ContenderSource(
            member.rpartition(".")[2], CLASS, *found, member, import_from=folders, module=file
        )
    if text.endswith((".py", ".py:")):
        raise InputError(f"--contender {spec}: name the class too, as in {text.removesuffix(':')}:Mine")
    if text.endswith((".h", ".hpp")):
        raise InputError(f"--contender {spec}: give a source file that includes it, and exports dsu_create")
    if Path(text).suffix in LANGUAGES:
        return ContenderSource(Path(text).stem, SOURCE, *_hash_and_path(text, spec))
    name = Path(re.sub(r"(?<=\.so)(\.\d+)+$", "", text)).stem
    return ContenderSource(name, LIBRARY, *_hash_and_path(text, spec))


def package_root(path: Path) -> Path:
    """The folder from which a file's package, or the file itself, is imported."""
    return next(
        folder for folder in path.parents if not (folder / "__init__.py").exists() or folder == folder.parent
    )


def _file_of_module(name: str, folders: Sequence[str]) -> str:
    """As an import would find it, but without running the packages on the way. Empty if there is none."""
    top, *inner = name.split(".")
    found = PathFinder.find_spec(top, folders) or importlib.util.find_spec(top)
    for part in inner:
        found = found and PathFinder.find_spec(part, list(found.submodule_search_locations or ()))
    return (found and found.origin) or ""


def _hash_and_path(path: str, spec: str) -> tuple[str, str]:
    if not os.path.isfile(path):
        raise InputError(f"--contender {printable(spec)}: there is no such file; give {_FORMS}")
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest(), os.path.abspath(path)
    except OSError as error:
        raise InputError(f"--contender {printable(spec)}: cannot read it: {error.strerror}") from error
