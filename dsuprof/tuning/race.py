"""The race: screen many candidates briefly, race the survivors, then confirm the winner on fresh samples.

The fastest of many noisy runs owes part of its lead to chance, so the figures come from the fresh samples.
"""

import dataclasses
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dsukernels.variants import AUTO
from dsuprof.errors import RunError
from dsuprof.recording.engine import Engine
from dsuprof.recording.plan.planning import DEFAULT_PRECISION
from dsuprof.recording.sampling.rounds import Rounds
from dsuprof.recording.store.format import Entry
from dsuprof.statistics.intervals import Estimate, median_interval, paired_ratio
from dsuprof.statistics.load import RoundLevels
from dsuprof.statistics.outcomes import FASTER, outcome
from dsuprof.tuning.screening import screen

MOST_FINALISTS = 8
FEWEST_RACE_ROUNDS, MOST_RACE_ROUNDS = 3, 15
FEWEST_FINAL_ROUNDS = 5
MOST_BASELINE_ROUNDS = 7
DROP_MARGIN = 1.05

Times = dict[Entry, list[float]]


@dataclass(frozen=True)
class Finalist:
    candidate: Entry
    seconds: Estimate
    ratio: Estimate
    """Its time over the winner's, paired by round."""
    quiet_and_busy: tuple[float, float] = (math.nan, math.nan)
    """That ratio on a quiet and on a busy machine, where it differs."""


@dataclass(frozen=True)
class Result:
    finalists: list[Finalist]
    """The winner first."""
    tried: int
    confirmed: bool
    """Whether there was time for enough fresh rounds."""
    overturned: Entry | None = None
    """The winner of the race, if another beat it on the fresh samples."""
    screened: dict[Entry, float] = dataclasses.field(default_factory=dict)
    """The best of the few runs that each had before the race."""
    too_short: bool = False
    baseline: Finalist | None = None
    over_baseline: dict[Entry, Estimate] = dataclasses.field(default_factory=dict)
    """Each finalist's time over the baseline's."""


def run_race(
    engine: Engine,
    candidates: Sequence[Entry],
    status: Callable[[str], None] = lambda text: None,
    precision: float = DEFAULT_PRECISION,
    baseline: Entry | None = None,
) -> Result:
    survivors, screened = screen(engine, candidates, status, baseline)
    ranked = _race(engine, survivors, status)
    # `auto`, at its best thread count, holds the title until something beats it.
    autos = [each for each in engine.running([*ranked, *screened]) if each.variant == AUTO.name]
    # What is the user's own is a finalist even if it lost, unless it is slow.
    running = engine.running(list(screened))
    slow = engine.spending.slow(running, fewest_samples=0)
    contenders = [each for each in running if engine.is_contender(each) and each not in slow]
    pinned = [each for each in running if each == baseline and each not in slow]
    leaders = [*autos[:1], *ranked[:1]]
    field = list(dict.fromkeys([*leaders, *pinned, *contenders, *ranked[:MOST_FINALISTS]]))
    field = _affordable(engine, field, keep=max(2, len({*leaders, *pinned})))
    apart = {}
    if baseline and baseline in running and baseline not in field:
        apart = _beside_a_slow_baseline(engine, field, baseline, status)
    fresh = _final(engine, engine.running(field), status, precision)
    if not fresh:
        raise RunError(f"no candidate finished: {next(iter(engine.dropped.values()))}")

    result = _decided(engine, fresh, screened, ranked)
    if baseline is None or baseline not in engine.running(running):
        return result
    # Without a round, the screening runs give a ratio, though no interval.
    shared = next((each for each in (fresh, apart) if each.get(baseline)), None)
    return _with_baseline(result, baseline, shared or {each: [run] for each, run in screened.items()})


def _decided(engine: Engine, fresh: Times, screened: dict[Entry, float], ranked: list[Entry]) -> Result:
    favourite = next(iter(fresh))
    rounds = len(fresh[favourite])
    if not rounds:
        alone = Finalist(favourite, median_interval([screened[favourite]]), paired_ratio([1], [1]))
        return Result([alone], len(screened), False, None, screened, engine.spending.too_short([favourite]))
    ratios = {candidate: paired_ratio(times, fresh[favourite]) for candidate, times in fresh.items()}
    better = [candidate for candidate, ratio in ratios.items() if outcome(ratio) == FASTER]
    winner = min(better, key=lambda candidate: ratios[candidate].value, default=favourite)
    levels, best = RoundLevels(np.log([*fresh.values()])), [*fresh].index(winner)
    finalists = [
        Finalist(
            each, median_interval(times), paired_ratio(times, fresh[winner]), levels.quiet_and_busy(row, best)
        )
        for row, (each, times) in enumerate(fresh.items())
    ]
    finalists.sort(key=lambda finalist: (finalist.candidate != winner, finalist.ratio.value))
    overturned = None if winner == favourite or favourite not in ranked[:1] else favourite
    confirmed, too_short = rounds >= FEWEST_FINAL_ROUNDS, engine.spending.too_short([winner])
    return Result(finalists, len(screened), confirmed, overturned, screened, too_short)


def _with_baseline(result: Result, baseline: Entry, rounds: Times) -> Result:
    """`rounds` are those that the baseline shared with the finalists."""
    finalists = {each.candidate: each for each in result.finalists}
    own, winner = rounds[baseline], result.finalists[0].candidate
    entry = finalists.get(baseline) or Finalist(
        baseline, median_interval(own), paired_ratio(own, rounds[winner])
    )
    over = {each: paired_ratio(rounds[each], own) for each in finalists}
    return dataclasses.replace(result, baseline=entry, over_baseline=over)


def _beside_a_slow_baseline(
    engine: Engine, field: list[Entry], baseline: Entry, status: Callable[[str], None]
) -> Times:
    """A few rounds of their own, so that the baseline does not take the time that confirms the winner."""
    samples: Times = {each: [] for each in (*field, baseline)}
    reserve = engine.budget.left / 2
    for number in range(MOST_BASELINE_ROUNDS):
        if baseline not in samples or engine.budget.left - engine.spending.cost(list(samples)) < reserve:
            break
        status(f"timing the baseline, round {number + 1}")
        samples = _with_round(engine, samples, number)
    return samples


def _affordable(engine: Engine, field: list[Entry], keep: int) -> list[Entry]:
    while len(field) > keep and FEWEST_FINAL_ROUNDS * engine.spending.cost(field) > engine.budget.left:
        field = field[:-1]
    return field


def _race(engine: Engine, survivors: list[Entry], status: Callable[[str], None]) -> list[Entry]:
    """Rounds for up to half the time left. Gives those not clearly beaten (two at least), fastest first."""
    reserve = engine.budget.left / 2
    while len(survivors) > 2 and FEWEST_RACE_ROUNDS * engine.spending.cost(survivors) > reserve:
        survivors = survivors[:-1]
    if FEWEST_RACE_ROUNDS * engine.spending.cost(survivors) > reserve:
        return survivors
    samples: Times = {candidate: [] for candidate in survivors}
    for rounds in range(1, MOST_RACE_ROUNDS + 1):
        if len(samples) < 2 or engine.budget.left - engine.spending.cost(list(samples)) < reserve:
            break
        status(f"racing {len(samples)} candidates, round {rounds}")
        samples = _fastest_first(_with_round(engine, samples, rounds - 1))
        if rounds >= FEWEST_RACE_ROUNDS and samples:
            leader = next(iter(samples.values()))
            for candidate in list(samples)[2:]:
                if paired_ratio(samples[candidate], leader).low > DROP_MARGIN:
                    del samples[candidate]
    return list(samples)


def _with_round(engine: Engine, samples: Times, number: int) -> Times:
    """One more sample of each. Whoever drops out is left out."""
    seconds = engine.times(list(samples), number)
    return {each: [*times, seconds[each]] for each, times in samples.items() if each in seconds}


def _fastest_first(samples: Times) -> Times:
    typical = [statistics.median(times) for times in zip(*samples.values(), strict=True)]
    return dict(sorted(samples.items(), key=lambda item: paired_ratio(item[1], typical).value))


def _final(engine: Engine, field: list[Entry], status: Callable[[str], None], precision: float) -> Times:
    """Fresh rounds, until the ratios are as tight as asked or the time is spent."""
    samples: Times = {candidate: [] for candidate in field}
    rounds, next_look = Rounds(), 0
    while samples and engine.spending.cost(list(samples)) <= engine.budget.left:
        status(f"confirming {len(samples)} finalists, round {rounds.count + 1}")
        samples = _with_round(engine, samples, rounds.count)
        for candidate, times in samples.items():
            rounds.add(candidate, len(times) - 1, times[-1])
        if rounds.count >= next_look:
            regular = sorted(samples.keys() - engine.spending.slow(samples))
            if rounds.enough(regular, precision, engine.spending.too_short(regular)):
                break
            next_look = rounds.count * 11 // 10
    return samples
