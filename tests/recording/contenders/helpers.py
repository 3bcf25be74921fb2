"""Running a contender in this process."""

import math

import numpy as np

import dsuprof
from dsuprof.recording.contenders.loading import load
from dsuprof.recording.contenders.specs import locate
from dsuprof.recording.store.format import Entry
from dsuprof.recording.worker.contender_implementation import ContenderImplementation
from dsuprof.recording.worker.messages import Settings
from dsuprof.recording.worker.timing import Timer
from dsuprof.recording.worker.workloads.loaded import load_workload

PATH = np.column_stack([np.arange(999), np.arange(1, 1000)])
DENSE = dsuprof.read_graph("random:n=100,m=3k", cache=False).edges


def warmed_up(guard, contender, edges=DENSE, threads=1, longest=math.inf):
    workload = load_workload("cc", dsuprof.Graph(int(edges.max()) + 1, edges), Settings())
    code = ContenderImplementation(Entry("mine", threads), workload, guard, contender)
    Timer(verify=True).warm_up(code, longest)
    return code


def loaded(spec, *cflags):
    return load(*locate([spec], cflags).values())
