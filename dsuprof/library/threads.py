"""Divides a long job among threads in chunks, after each of which Python can hear Ctrl-C."""

import threading
from collections.abc import Callable, Iterator


def _dealt(total: int, length: int, threads: int) -> Iterator[int]:
    """The chunks' starts, from `threads` stretches in turn.

    In sorted edges a chunk builds on the one before it, so neighbours should not run at the same time.
    """
    stretch = -(-total // (length * threads)) * length
    for offset in range(0, stretch, length):
        yield from range(offset, total, stretch)


def parallel_for(
    task: Callable[[int, int], object],
    total: int,
    length: int,
    threads: int,
    finish: Callable[[], None] = lambda: None,
) -> None:
    """Call `task(start, stop)` for each chunk, until one raises. The caller is one of the `threads`.

    Each thread calls `finish` after its last chunk, whatever ended its work.
    """
    if total <= length:
        task(0, total)
        finish()
        return
    starts, taking = _dealt(total, length, threads), threading.Lock()
    failures: list[BaseException] = []

    def take_chunks() -> None:
        while not failures:
            with taking:
                start = next(starts, None)
            if start is None:
                return
            task(start, min(start + length, total))

    def work(done: threading.Event) -> None:
        for part in (take_chunks, finish):
            try:
                part()
            except BaseException as error:
                failures.append(error)
        done.set()

    events = [threading.Event() for _ in range(threads - 1)]
    assistants = [threading.Thread(target=work, args=(done,), name="union-find") for done in events]
    if assistants:
        task(0, 0)  # compiles here, where Ctrl-C can interrupt it
    try:
        for assistant in assistants:
            assistant.start()
        work(threading.Event())
    except BaseException as error:
        failures.append(error)
    # Nothing may take effect after the call has ended. An interrupted `join` would not wait again.
    for assistant, done in zip(assistants, events, strict=True):
        while assistant.is_alive() and not done.is_set():
            try:
                done.wait()
                assistant.join()
            except BaseException as error:
                failures.append(error)
    if failures:
        raise failures[0]
