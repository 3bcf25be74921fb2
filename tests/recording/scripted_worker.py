"""A worker that runs nothing. Its clock moves only by what its script says that each run takes."""

import json
import math
from collections import Counter

import numpy as np

from dsuprof.recording.engine import Engine
from dsuprof.recording.plan.graph_sources import GraphInput, GraphSource
from dsuprof.recording.sampling.slices import Footprint
from dsuprof.recording.sampling.spending import Budget
from dsuprof.recording.store.format import REPLAYED, SLICED, TIMED, WARM_UP, WHOLE
from dsuprof.recording.worker.client import WorkerClient
from dsuprof.recording.worker.failures import TooSlow, WorkerFailed
from dsuprof.recording.worker.messages import (
    Abilities,
    CheckCache,
    Describe,
    Inspect,
    Load,
    Loaded,
    MakeRuns,
    Measurement,
    Settings,
)
from dsuprof.recording.worker.process import Response
from tests.recording.helpers import FIXTURE

(HOST,) = json.loads((FIXTURE.with_name("version-2") / "manifest.json").read_text())["hosts"].values()
HOST |= {"probe": {"obstacle": "it is scripted"}, "distrusted_events": {}}
ON_THE_KNEE, BEYOND = "random:n=1M,m=1M", "random:n=500M,m=500M"


class ScriptedWorker:
    """`slowdown(worker, name)` multiplies a run's time, or raises the worker's failure."""

    host = HOST

    def knee(self, now):
        return HOST["memory"]["knee"]

    def __init__(self, patch, seconds, *, noise=0.03, compiling=0.5, slowdown=lambda worker, name: 1, seed=0):
        self.seconds, self.noise, self.compiling, self.slowdown = seconds, noise, compiling, slowdown
        self.random = np.random.default_rng(seed)
        self.now, self.runs, self.requests, self.restarts = 0.0, Counter(), [], 0
        patch.setattr("time.monotonic", lambda: self.now)
        patch.setattr("dsuprof.recording.launch.WorkerProcess", lambda: self)

    def engine(self, budget=math.inf, graph=ON_THE_KNEE, **settings):
        opened = GraphInput(GraphSource(graph), print)
        return Engine(WorkerClient(self), "cc", opened, Settings(**settings), HOST, Budget(budget, 0))

    def timed(self):
        return [each for each in self.requests if isinstance(each, MakeRuns) and each.build == TIMED]

    def send(self, request):
        self.requests.append(request)

    def receive(self, timeout):
        match request := self.requests[-1]:
            case Describe():
                return Response((self.host, {}, math.inf))
            case CheckCache():
                return Response({"measured_at": int(self.now), "knee": self.knee(self.now)})
            case Inspect():
                return Response(Abilities(True, None, ["union", "same_set", "find"], True))
            case Load(vertices=n, edges=m):
                self.graph = request.spec
                return Response(Loaded("same", False, Footprint(n, m, [(8, 4 * n)], 100)))
            case MakeRuns():
                return Response([self._run(entry, request) for entry in request.entries])
        return Response()

    def _run(self, entry, request):
        name = entry.variant
        if request.build == REPLAYED:
            self.now += self.seconds[name]
            return Measurement(
                {}, replayed={"total_ns": 1e9 * self.seconds[name]}, began=self.now, took=self.seconds[name]
            )
        if request.build not in (TIMED, WARM_UP):
            self.now += 0.1
            return Measurement({request.build: {"loads": 1}}, took=0.1)
        self.runs[name] += 1
        overhead = 0.01 + self.compiling * (request.build == WARM_UP)
        try:
            seconds = (
                self.seconds[name] * self.slowdown(self, name) * math.exp(self.random.normal(0, self.noise))
            )
        except WorkerFailed:
            self.now += overhead
            raise
        if request.build == WARM_UP and seconds > request.longest_run:
            self.now += overhead + request.longest_run
            raise TooSlow("it took too long", entry)
        self.now += overhead + seconds
        values = {"clock": {"seconds": seconds}, "counted": {"ops": 1000}}
        return Measurement(
            values,
            method=SLICED if request.slicing.slices > 1 else WHOLE,
            began=self.now,
            took=overhead + seconds,
        )

    def stop(self):
        self.restarts += 1

    def close(self):
        pass
