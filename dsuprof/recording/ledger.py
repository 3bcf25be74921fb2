"""Store each of a host's results and failures as it comes."""

from dsuprof.recording.backlog import Backlog
from dsuprof.recording.hosts import Host, missing_entry
from dsuprof.recording.manifest import add_missing, assign
from dsuprof.recording.progress import ProgressMeter
from dsuprof.recording.store.format import SHARED, TIMED, Cell, Group, Json, RunKey
from dsuprof.recording.store.writer import Store


class Ledger:
    def __init__(self, host: Host, backlog: Backlog, store: Store, meter: ProgressMeter) -> None:
        self.host, self.backlog, self.store, self.meter = host, backlog, store, meter

    def take(self, group: Group) -> None:
        with self.store.editing() as manifest:
            assign(manifest, group, self.host.name)
            manifest["finished_runs"] = None
            manifest["failures"][:] = [
                entry
                for entry in manifest["failures"]
                if entry["wrong_answer"]
                or Cell.of(entry).group != group
                or (entry["host"] != self.host.name and manifest["mode"] != SHARED)
            ]

    def has_failed(self, cell: Cell) -> bool:
        return (self.host.name, cell) in self.backlog.failed

    def record(self, run: RunKey, result: Json) -> None:
        host, cpus, threads = self.host, result.pop("cpus", None), str(run.cell.threads)
        gaps = [(metric, "simulated", why) for metric, why in result.pop("not_modelled", {}).items()]
        gaps += [(metric, "perf", why) for metric, why in result.pop("withheld", {}).items()]
        for metric, why in result.pop("missing", {}).items():
            if metric not in host.perf_missing:
                gaps.append((metric, "perf", f"missing from some samples: {why}"))
                self.meter.warn(f"perf counts are {gaps[-1][2]}")
        placements = self.store.manifest["hosts"][host.name]["cpus_by_threads"]
        if gaps or (run.build == TIMED and threads not in placements):
            with self.store.editing() as manifest:
                if run.build == TIMED:
                    placements[threads] = cpus
                entries = [
                    missing_entry(host.name, metric, by, run.cell.variant, why) for metric, by, why in gaps
                ]
                add_missing(manifest, entries)
        self.store.append(host.name, run, result)

    def fail(self, cells: list[Cell], reason: str, wrong_answer: bool = False) -> None:
        cells = [cell for cell in dict.fromkeys(cells) if not self.has_failed(cell)]
        with self.store.editing() as manifest:
            for cell in cells:
                self.backlog.failed.add((self.host.name, cell))
                manifest["failures"].append(
                    {"host": self.host.name, **cell._asdict(), "reason": reason, "wrong_answer": wrong_answer}
                )
        if not cells:
            return
        cell = cells[0]
        subject = f"{cell.variant} at {cell.threads} thread(s)" if len(cells) == 1 else "every variant"
        self.meter.warn(f"{subject} failed in {cell.workload} on {cell.graph}: {reason}")
