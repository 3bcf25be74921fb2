"""The numba machinery: steps that inline into one loop, and kernels that are cached on disk."""

import contextlib
import functools
import zlib
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.core import event
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target
from numba.core.types import unliteral

from dsukernels.fingerprint import source_hash
from dsukernels.native.compile_cache import ForgivingCache, settle_cache
from dsukernels.native.settings import compiler_settings
from dsukernels.native.waiting import Wait
from dsukernels.variants import VariantError

_Function = TypeVar("_Function", bound=Callable[..., Any])
Kernel = Callable[..., Any]

# No reference counting and no division checks: neither may appear in a measured loop.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_STEP_OPTIONS = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
_KERNEL_OPTIONS = dict(_OPTIONS)
with contextlib.suppress(
    ImportError, AttributeError
):  # a numba with other private names compiles as it likes
    from dsukernels.native.pipeline import KernelCompiler, StepCompiler, fits_this_numba

    if fits_this_numba(cpu_target.target_context.codegen()):
        _STEP_OPTIONS["pipeline_class"], _KERNEL_OPTIONS["pipeline_class"] = StepCompiler, KernelCompiler

CACHE = settle_cache()
# Numba would hand code compiled under NUMBA_OPT=0 to a later process that has no such setting. And it numbers
# the files of one index without a lock, so unlike hosts with one home folder could swap their machine code.
_TARGET = (compiler_settings(), cpu_target.target_context.codegen().magic_tuple())
_TARGET_KEY = f"{zlib.crc32(repr(_TARGET).encode()):08x}"


class CompilerDisabled(VariantError):
    """No variant can run: atomic instructions have no meaning in the interpreter."""

    reason = "NUMBA_DISABLE_JIT is set, and dsuprof's kernels run only when compiled"
    fix = "unset NUMBA_DISABLE_JIT, or set it to 0"


class _Announcer(event.Listener):
    """Numba compiles one function at a time, and a kernel's steps within the kernel."""

    def __init__(self) -> None:
        self._open: list[contextlib.ExitStack] = []

    def on_start(self, happening: Any) -> None:
        self._open.append(contextlib.ExitStack())
        if happening.data["dispatcher"] in _kernels:
            self._open[-1].enter_context(COMPILING.lasting())

    def on_end(self, happening: Any) -> None:
        if self._open:
            self._open.pop().close()


COMPILING = Wait("dsuprof: compiling kernels for this processor. They are kept for later runs.")
_kernels: set[Any] = set()
event.register("numba:compile", _Announcer())


def _refuse(*arguments: object, **keywords: object) -> NoReturn:
    raise CompilerDisabled(f"{CompilerDisabled.reason}. Fix: {CompilerDisabled.fix}")


def step(function: _Function) -> _Function:
    """A piece of a kernel. Once it is inlined, LLVM folds away its branches on the `Build`."""
    compiled = numba.njit(**_STEP_OPTIONS)(function)
    if template_for := getattr(compiled, "get_call_template", None):
        # Numba would compile the step again for each constant that it is called with.
        compiled.get_call_template = lambda kinds, named: template_for(tuple(map(unliteral, kinds)), named)
    return cast(_Function, compiled)


def uncached_kernel(function: Callable[..., Any]) -> Any:
    return numba.njit(**_KERNEL_OPTIONS)(function)


def _name_for_the_cache(function: Callable[..., Any], key: str = "") -> None:
    """Numba names its cache files after the function, and watches only the file that defines it.

    So the name carries a hash of the sources, and `key`, which tells apart the closures of one function:
    processes that add to one shared cache index at once can end up with each other's machine code.
    """
    sources = source_hash(function.__module__.startswith("dsukernels.model."))
    parts = (function.__name__, key, sources, _TARGET_KEY)
    function.__qualname__ = function.__name__ = "_".join(part for part in parts if part)


def cached_kernel(function: Callable[..., Any], key: str = "") -> Kernel:
    """Compile `function` on first use, without the GIL, and keep it on disk until the sources change."""
    if not can_compile():
        return _refuse
    _name_for_the_cache(function, key)
    kernel = uncached_kernel(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable
        kernel._cache = ForgivingCache(function)
    _kernels.add(kernel)
    return cast(Kernel, kernel)


def cached_callback(signature: str, function: Callable[..., Any]) -> Any:
    """A C function, compiled at once, that a kernel calls by its address."""
    _name_for_the_cache(function)
    options: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
    try:
        return numba.cfunc(signature, cache=True, **options)(function)
    except Exception:  # if the cache was not the cause, it comes again below
        with contextlib.suppress(RuntimeError):
            ForgivingCache(function).forget()
    return numba.cfunc(signature, **options)(function)


def is_kernel(function: object) -> bool:
    return isinstance(function, Dispatcher) and function in _kernels


def can_compile() -> bool:
    return not numba.config.DISABLE_JIT


def is_ready(kernel: Any) -> bool:
    """Whether a call would need no compiling."""
    return bool(kernel.overloads) or _is_on_disk(kernel)


@functools.cache
def _is_on_disk(kernel: Any) -> bool:
    """For this processor and this numba, which offers no public way to ask."""
    try:
        processor = kernel.targetctx.codegen().magic_tuple()
        return any(key[1] == processor for key in kernel._cache._cache_file._load_index())
    except Exception:  # a damaged index, no cache, or other private names
        return False
