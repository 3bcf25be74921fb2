"""A brief look at as many candidates as the budget allows, to set the clear losers aside.

Screening lasts long enough for the machine to drift, so each candidate is scored against a yardstick
that runs before and after it. Noise only ever slows a run, so the least of a few samples stands for each.
"""

import math
from collections.abc import Callable, Sequence

from dsuprof.recording.engine import Engine
from dsuprof.recording.store.format import Entry

CLEAR_LOSER, HOPELESS = 1.3, 2.5
FEWEST_SURVIVORS, MOST_SURVIVORS = 4, 16
# What racing and confirming get: this many runs, but within these shares of the time left.
RESERVED_RUNS, RESERVED_SHARES = 80, (0.25, 0.6)
COMPILE_SECONDS = 0.5
# No burst of noise makes a run this long look hopeless, so it is not repeated.
LONG_RUN_SECONDS = 1.0


def screen(
    engine: Engine, candidates: Sequence[Entry], status: Callable[[str], None], baseline: Entry | None = None
) -> tuple[list[Entry], dict[Entry, float]]:
    """The survivors, fastest first, and the best run of each candidate that was tried."""
    seconds: dict[Entry, float] = {}
    waiting, budget, cost = iter(candidates), engine.budget, engine.spending.cost

    def enter(candidate: Entry) -> None:
        status(f"screening {len(seconds) + 1} of {len(candidates)}: {candidate.variant}")
        seconds[candidate] = engine.warm_up(candidate)

    def run(candidate: Entry) -> float:
        return engine.times([candidate]).get(candidate, math.inf)

    for yardstick in waiting:
        enter(yardstick)
        if yardstick not in engine.dropped or budget.left < 0:
            break
    if yardstick in engine.dropped:
        return [], seconds
    if cost([yardstick]) < budget.left:
        seconds[yardstick] = min(seconds[yardstick], run(yardstick))

    yardstick_seconds, scores = [seconds[yardstick]], {yardstick: 1.0}
    run_cost = cost([yardstick])
    least, most = (share * budget.left for share in RESERVED_SHARES)
    reserve = min(max(RESERVED_RUNS * run_cost, least), most)
    entry_costs = [COMPILE_SECONDS + 3 * run_cost]
    for candidate in waiting:
        # A first rival is worth more than the confirmation of a winner that beat nobody.
        no_time = budget.left - max(entry_costs[-3:]) < (max(reserve, 0) if len(scores) > 1 else 0)
        is_users_own = engine.is_contender(candidate) or candidate == baseline
        if no_time and not is_users_own:
            break
        began, best = budget.spent, min(scores.values())
        enter(candidate)
        score = seconds[candidate] / yardstick_seconds[-1]
        for retry in (False, True):
            hopeless = score > HOPELESS * best and (retry or seconds[candidate] > LONG_RUN_SECONDS)
            safe = retry and score <= CLEAR_LOSER * best
            if hopeless or safe or cost([candidate, yardstick]) > budget.left:
                break
            seconds[candidate] = min(seconds[candidate], run(candidate))
            yardstick_seconds += filter(math.isfinite, [run(yardstick)])
            score = seconds[candidate] / min(yardstick_seconds[-2:])
        scores[candidate] = score
        if not is_users_own:
            entry_costs.append(budget.spent - began)
    return _survivors({each: scores[each] for each in engine.running(list(scores))}), seconds


def _survivors(scores: dict[Entry, float]) -> list[Entry]:
    """Those near the best, and a few more in case the best led only by chance."""
    ranked, best = sorted(scores, key=scores.__getitem__), min(scores.values(), default=0)
    near, hopeful = (sum(scores[each] <= cut * best for each in ranked) for cut in (CLEAR_LOSER, HOPELESS))
    return ranked[: max(2, min(near, MOST_SURVIVORS), min(hopeful, FEWEST_SURVIVORS))]
