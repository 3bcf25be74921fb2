"""Hold slow contenders to their share of the budget, and record what that left unmeasured."""

from dsuprof.recording.backlog import Backlog
from dsuprof.recording.hosts import Host, missing_entry
from dsuprof.recording.plan.costs import kernel_seconds
from dsuprof.recording.progress import ProgressMeter
from dsuprof.recording.sampling.allowance import Spending, allowance, longest_run
from dsuprof.recording.store.format import Cell, Group
from dsuprof.recording.store.writer import Store


class Pacing:
    """With `--repeat` there is no budget, and nobody sits out."""

    def __init__(self, host: Host, backlog: Backlog, store: Store, meter: ProgressMeter) -> None:
        self._host, self._backlog, self._store, self._meter = host, backlog, store, meter
        plan = backlog.plan
        self._allowed = {
            name: allowance(plan.budget, len(plan.contenders), len(host.schedule.timed_cells(name)))
            for name in plan.contenders
            if plan.budget
        }
        self._tried: set[Cell] = set()
        self._out: set[Cell] = set()
        self.spending = Spending()
        for (name, run), line in store.done.items():
            if name == host.name:
                self.spending.note(run, line)

    def begin(self, group: Group) -> None:
        """A resumed recording may have a larger budget, so it decides anew."""
        with self._store.editing() as manifest:
            manifest["missing"][:] = [
                entry
                for entry in manifest["missing"]
                if not (entry.get("too_slow") and Cell.of(entry).group == group)
            ]

    def needs_trial(self, cell: Cell) -> bool:
        return (
            cell.variant in self._backlog.plan.contenders
            and cell not in self._tried
            and not self._is_spent(cell)
        )

    def longest_run(self, cell: Cell) -> float | None:
        if cell.variant not in self._allowed or self.spending.samples(cell):
            return None
        usual = kernel_seconds(cell.workload, self._backlog.graphs[cell.graph])
        return longest_run(self._allowed[cell.variant], usual)

    def note_trial(self, cell: Cell, seconds: float) -> None:
        self._tried.add(cell)
        self.spending.note_trial(cell, seconds)

    def sits_out(self, cell: Cell) -> bool:
        return cell in self._out

    def review(self, cells: list[Cell]) -> None:
        for cell in cells:
            if cell not in self._out and self._is_spent(cell):
                rounds = self.spending.samples(cell)
                self._bench(cell, f"after its first {rounds} rounds, which used up its share of the budget")

    def give_up(self, cell: Cell, progress: str) -> None:
        reason = self._bench(cell, f"where it is too slow for its share of the budget ({progress})")
        self._meter.warn(f"{cell.variant} is not timed {reason}")

    def _is_spent(self, cell: Cell) -> bool:
        return cell.variant in self._allowed and self.spending.is_spent(cell, self._allowed[cell.variant])

    def _bench(self, cell: Cell, when: str) -> str:
        self._out.add(cell)
        host = self._host.name
        self._backlog.skip(
            host, [run for run in self._backlog.remaining(host, cell.group) if run.cell == cell]
        )
        reason = f"on {cell.graph} at {cell.threads} thread(s), {when}; raise --budget, or use --repeat"
        entry = missing_entry(host, "seconds", "clock", cell.variant, reason)
        with self._store.editing() as manifest:
            manifest["missing"].append(entry | cell._asdict() | {"too_slow": True})
        return reason
