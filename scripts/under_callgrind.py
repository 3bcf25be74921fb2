"""What the validating scripts share: their cells, and running themselves again under callgrind.

It needs valgrind with its headers, and a C compiler.
"""

import argparse
import contextlib
import ctypes
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import llvmlite.binding as llvm

from dsukernels.variants import Variant, VariantError, select_variants
from dsukernels.workloads import Workload, prepare
from dsuprof.errors import InputError
from dsuprof.graphs.loading import read_graph
from dsuprof.graphs.saved import open_saved_graph, save_graph

SEED = 1

_CLIENT_REQUESTS = """
#include <valgrind/callgrind.h>
void start(void) { CALLGRIND_START_INSTRUMENTATION; }
void stop(void) { CALLGRIND_STOP_INSTRUMENTATION; }
void zero(void) { CALLGRIND_ZERO_STATS; }
void dump(void) { CALLGRIND_DUMP_STATS; }
"""
_BEYOND_VALGRIND = ("avx512", "avx10", "avxvnni", "avxifma", "evex", "gfni", "amx", "egpr", "ndd", "sse4a")


def parser_for(description: str | None, graphs: list[str], variants: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--graph", nargs="+", default=graphs, metavar="SPEC")
    parser.add_argument("--variant", nargs="+", default=variants, metavar="NAME")
    parser.add_argument("--workload", nargs="+", default=["cc"], choices=["cc", "boruvka"])
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--natively", action="store_true", help=argparse.SUPPRESS)
    return parser


def cells(options: argparse.Namespace, folder: Path) -> Iterator[tuple[str, Workload, Variant]]:
    for name, (index, spec) in itertools.product(options.workload, enumerate(options.graph)):
        graph = open_saved_graph(folder / f"graph{index}")
        workload = prepare(name, graph.n, graph.edges, graph.weights, seed=SEED)
        for variant in select_variants(options.variant):
            yield spec, workload, variant


def client_requests(folder: Path) -> ctypes.CDLL:
    return ctypes.CDLL(str(folder / "requests.so"))


@contextlib.contextmanager
def dumps_of(parser: argparse.ArgumentParser, flags: list[str]) -> Iterator[Path]:
    """A folder with the dumps of this script, run with `--folder`: first `--natively`, then by callgrind."""
    options = parser.parse_args()
    if absent := [tool for tool in ("valgrind", "cc") if not shutil.which(tool)]:
        parser.error(f"install {' and '.join(absent)} first")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        try:
            select_variants(options.variant)
            for index, spec in enumerate(options.graph):
                save_graph(read_graph(spec), folder / f"graph{index}")
            _run_twice(folder, flags)
        except (InputError, VariantError) as error:
            parser.error(str(error))
        except subprocess.CalledProcessError as error:
            sys.exit(f"{error.stderr or ''}{error.cmd[0]} failed with exit code {error.returncode}")
        yield folder


def _run_twice(folder: Path, flags: list[str]) -> None:
    compile_requests = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", str(folder / "requests.so")]
    subprocess.run(compile_requests, input=_CLIENT_REQUESTS, text=True, check=True)
    # The first run compiles for this processor, less what valgrind cannot run. The second loads that code.
    features = llvm.get_host_cpu_features()
    features.update({name: False for name in features if name.startswith(_BEYOND_VALGRIND)})
    target = {"NUMBA_CPU_NAME": llvm.get_host_cpu_name(), "NUMBA_CPU_FEATURES": features.flatten()}
    environment = {"NUMBA_CACHE_DIR": str(folder / "numba"), **os.environ, **target}
    child = [sys.executable, *sys.argv, "--folder", str(folder)]
    subprocess.run([*child, "--natively"], env=environment, check=True)
    valgrind = ["valgrind", "-q", "--tool=callgrind", "--instr-atstart=no", *flags]
    # Its warnings are about the host's caches, which are not used.
    valgrind += [f"--callgrind-out-file={folder}/dump", *child]
    subprocess.run(valgrind, env=environment, check=True, stderr=subprocess.PIPE, text=True)
