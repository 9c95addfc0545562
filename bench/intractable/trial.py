"""One intractable problem, run on a daemon of its own and held against the expert."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bench.everyday.trial import definition_of
from bench.everyday.verdicts import CALLS
from bench.intractable import expert
from bench.intractable.catalogues import CATALOGUES
from bench.intractable.expert import Array
from bench.intractable.simulators import SIMULATORS
from bench.measure import fresh_daemon
from bench.run import Run
from bench.tables import Table
from tests.harness.daemon import BINARY
from tests.harness.remote import serve

STORED = Path(__file__).with_name("expert.npz")


@dataclass
class Outcome:
    key: str
    seconds: float
    verdict: str = "failed"
    width: float = np.nan
    ranks: Sequence[float] = ()
    warnings: list[str] = field(default_factory=list)


def problem(name: str, index: int) -> tuple[Array, Array, Array]:
    """The truth, the observation and the expert's quantiles."""
    key = f"{name}-{index}"
    with np.load(STORED) as stored:
        if key in stored:
            return stored[f"{key}-truth"], stored[f"{key}-data"], stored[key]
    model = (SIMULATORS | CATALOGUES)[name]
    truth, data = expert.observe(name, model, index)
    return truth, data, expert.reference(model, data)


def trial(name: str, index: int, calls: int, binary: Path | str = BINARY) -> Outcome:
    """A job that makes more calls than it was given counts as failed."""
    model, (truth, data, quantiles) = SIMULATORS[name], problem(name, index)
    definition = definition_of(model, data, {"seed": index, "inference": {"simulations": calls}})
    with fresh_daemon("--threads", "1", binary=binary) as daemon:
        job = serve(daemon, definition, model.one, daemon.submit(definition), max=200, wait=0.3)
        key, seconds = f"{name}-{index}", daemon.cpu_seconds()
        if job.get()["state"] != "succeeded" or job.calls > calls:
            return Outcome(key, seconds)
        verdict, width, ranks = expert.judge(quantiles, truth, job.samples())
        return Outcome(key, seconds, verdict, width, list(ranks), list(job.warnings))


def summary(outcomes: Sequence[Outcome]) -> Table:
    count = Counter(one.verdict for one in outcomes)
    silent = Counter(one.verdict for one in outcomes if not one.warnings)
    seconds = [one.seconds for one in outcomes]
    reach = np.abs(2 * np.concatenate([one.ranks for one in outcomes]) - 1)
    cells = {
        "sharp": f"{count['sharp']} of {len(outcomes)}",
        "near": count["near"],
        "wide (with no warning)": f"{count['wide']} ({silent['wide']})",
        "wrong": count["wrong"],
        "failed": count["failed"],
        "truths in 68%, 95%": f"{np.mean(reach < 0.68):.0%}, {np.mean(reach < 0.95):.0%}",
        "CPU seconds: median, most": f"{np.median(seconds):.1f}, {max(seconds):.0f}",
    }
    return Table(list(cells), [list(cells.values())])


def held_out(run: Run) -> list[Table]:
    return [
        summary(run.each(trial, [(name, k, CALLS) for k in range(4, 8) for name in SIMULATORS]))
    ]
