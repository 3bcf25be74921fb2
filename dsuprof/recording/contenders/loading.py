"""Load a contender. This runs the user's code: workers only."""

import functools
import hashlib
import importlib.util
import os
import pickle
import sys
from pathlib import Path
from typing import Any

from dsuprof.errors import InputError
from dsuprof.recording.contenders.contender import Contender
from dsuprof.recording.contenders.library import Library
from dsuprof.recording.contenders.python_class import PythonClass
from dsuprof.recording.contenders.source import Compiled
from dsuprof.recording.contenders.specs import LIBRARY, ContenderSource, package_root


def load(source: ContenderSource) -> Contender:
    if source.pickle:
        sys.path += [folder for folder in source.import_from if folder not in sys.path]
        return PythonClass(pickle.loads(source.pickle))
    if source.built:
        return Compiled(source.built)
    path = Path(source.path)
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != source.sha256:
        raise InputError("its file has changed since this command began")
    if source.kind == LIBRARY:
        return Library(path, content)
    module = _in_package(source) if source.module else _module(path, content)
    try:
        return PythonClass(functools.reduce(getattr, source.member.split("."), module))
    except AttributeError:
        raise InputError(f"its file defines no {source.member}") from None


@functools.cache
def _module(path: Path, content: bytes) -> Any:
    """From the very bytes that were hashed, and under its own name, which numba's cache remembers."""
    name = path.stem
    if name in sys.modules or "." in name:
        name = f"contender_{hashlib.sha256(content).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path += [str(path.parent), str(package_root(path))]
    exec(compile(content, path, "exec", dont_inherit=True), vars(module))
    return module


def _in_package(source: ContenderSource) -> Any:
    sys.path[:0] = source.import_from
    module = importlib.import_module(source.module)
    if not os.path.samefile(module.__file__ or os.devnull, source.path):
        raise InputError(f"the name {source.module} is taken, by {module.__file__}; rename one package")
    return module
