import subprocess
import tempfile

import pytest

from dsuprof.recording.contenders.examples import FOLDER
from dsuprof.recording.worker.guard import Guard


@pytest.fixture
def guard():
    with tempfile.TemporaryFile() as file:
        yield Guard(file.fileno())


@pytest.fixture(scope="session")
def build(tmp_path_factory, require_tool):
    """The C example under another name, with pieces of its text replaced."""
    folder = tmp_path_factory.mktemp("libraries")

    def build(name, *edits, source=FOLDER / "halving.c"):
        text = source.read_text()
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        library = folder / f"{name}.so"
        command = [require_tool("cc"), "-O1", "-shared", "-fPIC", "-xc", "-", "-o", library]
        subprocess.run(command, input=f"#include <unistd.h>\n{text}", text=True, check=True)
        return str(library)

    return build
