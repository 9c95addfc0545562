"""delfid and sbi on observation 0 of each problem of the suites, with 3,000 calls. sbi is credited
with the best of the ways in which it was tried."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bench.everyday import trial as everyday
from bench.everyday.models import MODELS
from bench.everyday.surveys import SURVEYS
from bench.everyday.verdicts import CALLS
from bench.intractable import trial as intractable
from bench.intractable.simulators import SIMULATORS
from bench.peers.sbi_runs import RECIPE, sbi_outcome, ways_of
from bench.run import Run
from bench.tables import Table

Outcome = Mapping[str, Any]


def demerit(one: Outcome) -> float:
    """The gap, if there is an exact posterior; or else the width of one that is not wrong."""
    return float(one.get("gap", one["width"] + 1000 * (one["verdict"] == "wrong")))


def cells(one: Outcome) -> list[str]:
    return [f"{one['verdict']}, {one.get('gap', one['width']):.2f}", f"{one['seconds']:.0f}"]


def totals(outcomes: Sequence[Outcome], best: str) -> list[str]:
    count = sum(one["verdict"] == best for one in outcomes)
    return [f"{count} {best}", f"median {np.median([one['seconds'] for one in outcomes]):.0f}"]


def beside(run: Run, names: Iterable[str], outcomes: Sequence[object], best: str) -> Table:
    ours = [vars(one) for one in outcomes]
    jobs = [(name, way) for name in names for way in ways_of(name)]
    tried = run.each(sbi_outcome, jobs, subject=RECIPE)
    theirs = [min((one for one in tried if one["model"] == name), key=demerit) for name in names]
    rows = [
        [f"`{other['model']}`", *cells(own), *cells(other), other["way"]]
        for own, other in zip(ours, theirs, strict=True)
    ]
    measure = "gap" if best == "right" else "width"
    header = ["model", f"delfid: verdict, {measure}", "CPU seconds", f"sbi: verdict, {measure}"]
    rows.append(["all", *totals(ours, best), *totals(theirs, best), ""])
    return Table([*header, "CPU seconds", "sbi's embedding"], rows)


def with_exact(run: Run, names: Iterable[str]) -> Table:
    ours = run.each(everyday.trial, [(name, 0, CALLS, {}) for name in names])
    return beside(run, names, ours, "right")


def compare(run: Run) -> list[Table]:
    table = with_exact(run, MODELS)
    print(table)
    return [Table(table.header[:-1], [["the everyday models", *table.rows[-1][1:-1]]])]


def compare_hard(run: Run) -> list[Table]:
    ours = run.each(intractable.trial, [(name, 0, CALLS) for name in SIMULATORS])
    return [with_exact(run, SURVEYS), beside(run, SIMULATORS, ours, "sharp")]
