"""The paper's workloads, `cc` and Borůvka, and a program's trace, on real or virtual threads."""

from dsukernels.workloads.prepared import Workload, prepare
from dsukernels.workloads.runs import Outcome, Run

__all__ = ["Outcome", "Run", "Workload", "prepare"]
