#!/usr/bin/env python3
"""Score the paper's claims again without a random tenth of the rounds. Exits with 1 if a verdict changes."""

import argparse
import dataclasses
import math
from pathlib import Path

import numpy as np
import pandas as pd

import dsuprof
from dsuprof.analysis.cells import CASE
from dsuprof.analysis.claims.scoreboard import score_claims
from dsuprof.analysis.claims.verdicts import Verdict
from dsuprof.recording.store.reader import Recording

SAMPLE = Path(__file__).parents[1] / "reports" / "paper"
SHARE_DROPPED = 0.1


def without_some_rounds(frame: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Each case loses a tenth, rounded up, of its timed rounds and of its repeated counted runs."""
    timed = frame["source"].isin(["clock", "perf"])
    counted = frame["source"].isin(["counted", "probed"]) & (frame["metric"] != "ops")
    dropped = []
    for kind in (timed, counted):
        for _, rows in frame[kind].groupby(CASE):
            if len(rounds := rows["sample"].unique()) > 1:
                chosen = random.choice(rounds, math.ceil(SHARE_DROPPED * len(rounds)), replace=False)
                dropped += rows.index[rows["sample"].isin(chosen)].tolist()
    return frame.drop(dropped)


def verdicts(recording: Recording) -> dict[str, Verdict]:
    """Of each claim, and of each of its rules."""
    found = {}
    for score in score_claims(recording):
        found[f"Claim {score.claim.number}"] = score.verdict
        found |= {f"{score.claim.number}: {each.part.statement}": each.verdict for each in score.parts}
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", default=SAMPLE)
    parser.add_argument("--tries", type=int, default=20)
    options = parser.parse_args()
    recording, random = dsuprof.open_recording(options.recording), np.random.default_rng(0)
    tries = [
        verdicts(dataclasses.replace(recording, frame=without_some_rounds(recording.frame, random)))
        for _ in range(options.tries)
    ]
    print("| | Verdict | The same in |\n| --- | --- | --- |")
    changed = False
    for name, verdict in verdicts(recording).items():
        same = sum(each[name] == verdict for each in tries)
        changed |= same < len(tries) and verdict in (Verdict.HOLDS, Verdict.FAILS)
        print(f"| {name} | {verdict.words} | {same} of {len(tries)} |")
    if changed:
        raise SystemExit("a decided verdict depends on which rounds are kept")


if __name__ == "__main__":
    main()
