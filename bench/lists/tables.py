"""The tables of catalogues, independent rows and large maps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bench.intractable.catalogues import CATALOGUES
from bench.lists import trials
from bench.lists.trials import Outcome
from bench.run import Run
from bench.tables import Table

OBSERVATIONS = range(8)
HEADER = ["problem", "result", "with a warning", "CPU seconds", "peak MB"]


def row(name: str, result: str, outcomes: Sequence[Outcome]) -> list[Any]:
    seconds = np.median([one.seconds for one in outcomes])
    megabytes = max(one.megabytes for one in outcomes)
    warned = sum(bool(one.warnings) for one in outcomes)
    return [name, result, f"{warned} of {len(outcomes)}", f"{seconds:.0f}", f"{megabytes:.0f}"]


def figures(outcomes: Sequence[Outcome], place: int) -> np.ndarray:
    return np.array([one.figures[place] for one in outcomes])


def verdicts(outcomes: Sequence[Outcome], best: str) -> str:
    found = list(figures(outcomes, 0))
    others = [f"{found.count(verdict)} {verdict}" for verdict in sorted(set(found) - {best})]
    return ", ".join([f"{found.count(best)} of {len(found)} {best}", *others])


def span(values: np.ndarray) -> str:
    return f"{values.min():.2f} to {values.max():.2f}"


def catalogues(run: Run) -> list[Table]:
    rows = []
    for name in CATALOGUES:
        found = run.each(trials.catalogue, [(name, k) for k in OBSERVATIONS])
        rows.append(row(f"`{name}`", verdicts(found, "sharp"), found))
    found = run.each(trials.survey, [(350, k) for k in OBSERVATIONS])
    lengths = figures(found, 2)
    name = f"{lengths.min()} to {lengths.max()} supernovae"
    rows.append(row(name, f"{verdicts(found, 'right')}; gaps of {span(figures(found, 1))}", found))
    return [Table(HEADER, rows)]


def independent(run: Run) -> list[Table]:
    stars = run.each(trials.given_redshift, [(20_000, k) for k in OBSERVATIONS])
    shifts, errors = np.abs(figures(stars, 0)), np.array([one.errors for one in stars])
    shift, error = (np.sqrt(np.mean(x**2)) for x in (shifts, errors))
    few, many = (run.each(trials.decisions, [(n, k) for k in OBSERVATIONS]) for n in (100, 1000))
    scores, reach = figures(few, 0), np.abs(2 * figures(many, 1) - 1)
    rows = [
        row(
            "20,000 supernovae",
            f"shifts of {shift:.2f} sd (at most {shifts.max():.2f}), where `mean_error` says "
            f"{error:.2f}; {span(figures(stars, 1))} times the exact sds",
            stars,
        ),
        row("100 decisions", f"C2ST {scores.mean():.2f}, from {span(scores)}", few),
        row(
            "1,000 decisions",
            f"of {reach.size} truths, {np.sum(reach < 0.68)} in the 68% interval and "
            f"{np.sum(reach < 0.95)} in the 95%",
            many,
        ),
    ]
    return [Table(HEADER, rows)]


def maps(run: Run) -> list[Table]:
    found = run.each(trials.field, [(5, 256, k, trials.CALLS) for k in (1, 2)])
    result = f"{span(figures(found, 0))} times the Fisher bound; "
    result += f"the truth is at most {np.abs(figures(found, 1)).max():.1f} sds off"
    return [Table(HEADER, [row("5 x 256 x 256, masked", result, found)])]


def growth(run: Run) -> list[Table]:
    pairs: dict[str, tuple[Any, ...]] = {
        "a catalogue of about 300 rows": (trials.survey_cost, (350,), (3500,)),
        "2,000 independent rows": (trials.given_redshift, (2000, 0), (20_000, 0)),
        "a map of 3 x 112 x 112, with 400 calls": (
            trials.field,
            (3, 112, 0, 400),
            (3, 354, 0, 400),
        ),
    }
    rows = []
    for name, (trial, *jobs) in pairs.items():
        small, large = (one.seconds for one in run.each(trial, jobs))
        rows.append([name, f"{small:.1f}", f"{large:.1f}", f"{large / small:.1f}"])
    return [Table(["data", "CPU seconds", "with ten times the data", "ratio"], rows)]
