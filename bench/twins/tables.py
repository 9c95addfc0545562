"""The tables of jobs with two simulators."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bench.run import Run
from bench.tables import Table
from bench.twins.trial import Outcome, coverage_trial, lone_trial, trial
from bench.twins.twins import FURTHER_TWINS, TWINS

OBSERVATIONS = range(4, 8)
LONE_CALLS = (100, 400, 1000, 3000)
NOISE = {True: "shared", False: "not shared"}
HEADER = ["right or sharp", "wide (with no warning)", "wrong (with none)", "failed"]
HEADER += ["median shift", "median width", "CPU seconds"]


def cells(outcomes: Sequence[Outcome]) -> list[object]:
    count = Counter(one.verdict for one in outcomes)
    silent = Counter(one.verdict for one in outcomes if not one.warnings)
    return [
        f"{sum(one.good for one in outcomes)} of {len(outcomes)}",
        *(f"{count[verdict]} ({silent[verdict]})" for verdict in ("wide", "wrong")),
        count["failed"],
        f"{np.median(np.concatenate([one.shifts for one in outcomes])):.2f}",
        f"{np.median([one.width for one in outcomes]):.2f}",
        f"{np.median([one.seconds for one in outcomes]):.1f}",
    ]


def with_twins(run: Run, shared: bool) -> list[Outcome]:
    return run.each(trial, [(name, k, shared) for name in TWINS for k in OBSERVATIONS])


def accuracy(run: Run) -> list[Table]:
    rows = [["the ten", NOISE[shared], *cells(with_twins(run, shared))] for shared in NOISE]
    for shared, noise in NOISE.items():
        jobs = [(name, k, shared, True) for name in FURTHER_TWINS for k in OBSERVATIONS[:2]]
        rows.append(["seven further ones", noise, *cells(run.each(trial, jobs))])
    return [Table(["twins", "noise", *HEADER], rows)]


def worth(run: Run) -> list[Table]:
    """Ordinary jobs on the same observations."""
    problems = [(name, k) for name in TWINS for k in OBSERVATIONS]
    alone = run.each(lone_trial, [(name, k, 1000, True) for name, k in problems[::2]])
    rows = [["1,000 of the twin", *cells(alone)]]
    for calls in LONE_CALLS:
        outcomes = run.each(lone_trial, [(name, k, calls) for name, k in problems])
        rows.append([f"{calls:,} expensive", *cells(outcomes)])
    return [Table(["calls", *HEADER], rows)]


def coverage(run: Run) -> list[Table]:
    """Each truth counts for one parameter, which they take in turn, so that all are independent."""
    rows = []
    for shared, noise in NOISE.items():
        jobs = [(name, k, shared) for k in range(200, 210) for name in TWINS]
        found = [one.ranks for one in run.each(coverage_trial, jobs)]
        ranks = [one[k // len(TWINS) % len(one)] if one else 1 for k, one in enumerate(found)]
        reach = np.abs(2 * np.array(ranks) - 1)
        rows.append([noise, len(jobs), np.sum(reach < 0.68), np.sum(reach < 0.95)])
    return [Table(["noise", "truths", "in the 68% interval", "in the 95% interval"], rows)]
