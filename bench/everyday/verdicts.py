"""The tables of many problems' outcomes."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from bench.everyday.further import FURTHER
from bench.everyday.models import MODELS
from bench.everyday.surveys import SURVEYS
from bench.everyday.trial import Outcome, trial
from bench.run import Run
from bench.tables import Table

CALLS = 3000
HELD_OUT = {
    "observations 5 to 9": (MODELS, range(5, 10)),
    "the further models": (FURTHER, range(5)),
    "the surveys": (SURVEYS, range(5)),
}


def counts(outcomes: Sequence[Outcome]) -> list[object]:
    count = Counter(one.verdict for one in outcomes)
    silent = Counter(one.verdict for one in outcomes if not one.warnings)
    distrusted = sum(one.distrusted and one.verdict == "right" for one in outcomes)
    seconds = [one.seconds for one in outcomes]
    return [
        f"{count['right']} of {len(outcomes)} ({count['right'] - silent['right']}, {distrusted})",
        count["near"],
        *(f"{count[verdict]} ({silent[verdict]})" for verdict in ("wide", "wrong")),
        count["failed"],
        f"{np.median(seconds):.1f}, {max(seconds):.0f}",
        f"{max(one.megabytes for one in outcomes):.0f}",
    ]


def coverage(outcomes: Sequence[Outcome]) -> Table:
    reach = np.array([abs(2 * one.rank - 1) for one in outcomes if not np.isnan(one.rank)])
    rows, count = [], len(reach)
    for level in (0.68, 0.95):
        mean, spread = count * level, 2 * np.sqrt(count * level * (1 - level))
        band = f"{max(mean - spread, 0):.0f} to {min(mean + spread, count):.0f}"
        rows.append([f"{level:.0%}", f"{np.sum(reach < level)} of {count}", band])
    return Table(["interval", "truths that it holds", "sampling band, of two sds"], rows)


def summary(groups: Mapping[str, Sequence[Outcome]], with_coverage: bool = True) -> list[Table]:
    header = ["problems", "right (with a warning, with `distrust`)", "near", "wide (with none)"]
    header += ["wrong (with none)", "failed", "CPU seconds: median, most", "most MB"]
    table = Table(header, [[label, *counts(outcomes)] for label, outcomes in groups.items()])
    everything = [one for outcomes in groups.values() for one in outcomes]
    return [table, coverage(everything)] if with_coverage else [table]


def held_out(run: Run) -> list[Table]:
    return summary(
        {
            label: run.each(trial, [(name, k, CALLS, {}) for k in indices for name in models])
            for label, (models, indices) in HELD_OUT.items()
        }
    )
