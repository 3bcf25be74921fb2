import gc
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# A busy machine must not fail a property.
settings.register_profile("untimed", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("untimed")

SHARED_GRAPHS = Path(__file__).resolve().parents[2] / "shared" / "graphs"


def pytest_collection_finish():
    """The collector would go through every imported module again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def private_graph_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DSUPROF_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts its background jobs with SIGINT ignored, and every child would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="session", autouse=True)
def auto_is_compiled():
    """Or what a test runs would depend on the compile cache. tests/library also runs the starter."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dsuprof.library.payback.COMPILE_SECONDS", 0)
        yield


@pytest.fixture(scope="session")
def shared_graphs():
    if not SHARED_GRAPHS.is_dir():
        pytest.skip("the public graph files are not in ../shared/graphs")
    return SHARED_GRAPHS


@pytest.fixture(scope="session")
def require_tool():
    def find(name):
        path = shutil.which(name)
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
        return path

    return find


@pytest.fixture(scope="session")
def cli():
    def run(*arguments, env=None, timeout=600, **options):
        return subprocess.run(
            [sys.executable, "-m", "dsuprof", *map(str, arguments)],
            env={**os.environ, **(env or {})},
            capture_output=True,
            text=True,
            timeout=timeout,
            **options,
        )

    return run
