"""The suites' CPU time, beside that of the last release on the same problems."""

import subprocess
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from bench.everyday import trial as everyday
from bench.everyday.models import MODELS
from bench.everyday.verdicts import CALLS
from bench.intractable import trial as intractable
from bench.intractable.simulators import SIMULATORS
from bench.machine import cores
from bench.run import Run
from bench.tables import Table
from tests.harness.daemon import BINARY, ROOT

VERSION, COMMIT = "0.2.0", "a46ce41"
OBSERVATION = 5


def released() -> Path:
    """That release's daemon, which is built from the project's history once."""
    folder = ROOT / "build" / f"release-{VERSION}"
    if not (folder / "Makefile").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    subprocess.run(
        ["make", "-s", f"-j{cores()}"], cwd=folder, check=True, stdout=subprocess.DEVNULL
    )
    return folder / "build" / "delfid"


def cells(
    then: Sequence[everyday.Outcome | intractable.Outcome],
    now: Sequence[everyday.Outcome | intractable.Outcome],
    best: str,
) -> list[str]:
    seconds = [sum(one.seconds for one in side) for side in (then, now)]
    counts = [Counter(one.verdict for one in side)[best] for side in (then, now)]
    times = [f"{total:.0f}" for total in seconds]
    return [*times, f"{seconds[1] / seconds[0]:.2f}", *(f"{k} of {len(now)}" for k in counts)]


def suites(run: Run) -> list[Table]:
    binaries = str(released()), str(BINARY)
    easy = run.each(
        everyday.trial, [(n, OBSERVATION, CALLS, {}, b) for n in MODELS for b in binaries]
    )
    hard = run.each(
        intractable.trial, [(n, OBSERVATION, CALLS, b) for n in SIMULATORS for b in binaries]
    )
    header = [
        "suite",
        f"CPU seconds: {VERSION}",
        "now",
        "ratio",
        f"right or sharp: {VERSION}",
        "now",
    ]
    rows = [
        ["everyday", *cells(easy[::2], easy[1::2], "right")],
        ["intractable", *cells(hard[::2], hard[1::2], "sharp")],
    ]
    return [Table(header, rows)]
