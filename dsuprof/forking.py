"""A fork waits until no other thread imports or compiles: the child would inherit their locks, held."""

# These take locks of their own before a fork, which an import or the compiler may need. Handlers run in the
# reverse of the order in which they were registered, so ours must come after theirs.
import concurrent.futures.thread  # noqa: F401
import contextlib
import logging  # noqa: F401
import os
import sys
import threading

IMPORTING = threading.RLock()
_held = contextlib.ExitStack()


def _wait_for_others() -> None:
    _held.enter_context(IMPORTING)
    if compiling := getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None):
        _held.enter_context(compiling)


def _let_go() -> None:
    _held.pop_all().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_wait_for_others, after_in_parent=_let_go, after_in_child=_let_go)
