"""A `perf` for hardware and failures that the test machine lacks.

perf = ScriptedPerf(tmp_path, counters=2)
cli("record", ..., env=perf.env)        # or perf.install(monkeypatch)
perf.change(fault="hang", at="enable")  # holds from the next start of perf

Every event is known and supported unless listed, and its true count is `count_for(event)`.
"""

import json
import os
import shutil
import sys
from pathlib import Path

from tests.counters import perf_script
from tests.counters.perf_script import count_for as count_for

DEFAULTS = {
    "version": "6.1.0",  # None: --version fails as everything else does
    "counters": 32,  # more hardware events than this are multiplexed
    "unknown": [],  # a syntax error that fails the whole command
    "unsupported": [],  # events, labels such as cpu_atom/cycles/, or "*" for all hardware events
    "never_counted": [],
    "miscounted": [],  # these claim to have run all the time, and count 0
    "kinds": None,  # hybrid: {PMU: the share of the run spent on its cores}
    "suffix": None,  # an unprivileged user's ":u", "inside" or "outside" a PMU's slashes
    "decimal_comma": False,  # whatever the environment says
    "groups": True,
    "newer": False,  # reorders events, adds lines of derived metrics, and gives task-clock in ns
    "nul_after_ack": True,
    "refusal": None,  # print this and fail
    "fault": None,  # "die" or "hang" ...
    "at": None,  # ... at "start", "enable", "disable" or "finish"
}


class ScriptedPerf:
    def __init__(self, parent, **settings):
        self.folder = Path(parent) / "scripted-perf"
        self.folder.mkdir()
        self.path = self.folder / "perf"
        shutil.copy(perf_script.__file__, self.folder)
        # Imported, not run, so that it is compiled only once.
        (self.folder / "start.py").write_text("import sys, perf_script; perf_script.main(sys.path[0])")
        self.path.write_text(f'#!/bin/sh\nexec "{sys.executable}" -SE "{self.folder}/start.py" "$@"\n')
        self.path.chmod(0o755)
        self.env = {"PATH": f"{self.folder}{os.pathsep}{os.environ['PATH']}", "DSUPROF_PERF": ""}
        self._settings = dict(DEFAULTS)
        self.change(**settings)

    def change(self, **settings):
        assert settings.keys() <= DEFAULTS.keys()
        self._settings |= settings
        draft = self.folder / "settings.draft"
        draft.write_text(json.dumps(self._settings))
        draft.replace(self.folder / "settings.json")

    def install(self, monkeypatch):
        for name, value in self.env.items():
            monkeypatch.setenv(name, value)
        return self

    @property
    def calls(self):
        """The pid, arguments and locale of each `perf stat` so far."""
        log = self.folder / "calls.jsonl"
        return [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []
