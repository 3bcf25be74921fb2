"""The worker process: answer each request on a socket with one reply."""

import contextlib
import ctypes
import os
import resource
import signal
import sys
from multiprocessing import connection
from pathlib import Path
from typing import TYPE_CHECKING

from dsukernels.variants import VariantError
from dsuprof.errors import InputError
from dsuprof.recording.worker.failures import WorkerFailed
from dsuprof.recording.worker.guard import Guard
from dsuprof.recording.worker.messages import Request
from dsuprof.recording.worker.process import Response

if TYPE_CHECKING:
    from dsuprof.recording.worker.server import Worker

_PR_SET_PDEATHSIG = 1


def _be_expendable(parent: int) -> None:
    """Die with the parent, and be the one that the system kills when memory runs out."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
        with contextlib.suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")
    if os.getppid() != parent:
        sys.exit("the command that started this worker has ended")
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGALRM, signal.SIG_DFL)


def _respond(request: Request, worker: "Worker") -> Response:
    try:
        return Response(request.answer(worker))
    except (InputError, VariantError) as error:
        return Response(error=InputError(str(error)))
    except WorkerFailed as error:
        return Response(error=error)
    except MemoryError as error:
        return Response(error=WorkerFailed(f"out of memory: {error}".removesuffix(": ")))
    except Exception as error:
        return Response(error=WorkerFailed(f"{type(error).__name__}: {error}"))


def serve(channel: connection.Connection, activity_file: int) -> None:
    # Slow imports wait until the process is sure to die with its parent.
    from dsuprof.recording.worker.server import Worker

    worker = Worker(Guard(activity_file))
    with contextlib.suppress(EOFError):
        while True:
            channel.send(_respond(channel.recv(), worker))


if __name__ == "__main__":
    _be_expendable(int(sys.argv[1]))
    serve(connection.Connection(int(sys.argv[2])), int(sys.argv[3]))
