"""The accuracy under priors that are not flat or normal, and of products of likelihoods."""

import itertools

import numpy as np

import delfi
from bench.measure import one_thread
from bench.run import Run
from bench.tables import Table
from tests.harness import bao
from tests.harness.data import PUBLIC
from tests.harness.priors import CASES, model_probability_miss, tension

SEEDS, DATA_SETS, COMBINATIONS, PAIRS = 10, 20, 20, 100
LABELS = {
    "scipy": "a frozen scipy distribution",
    "chain": "an earlier chain",
    "change_point": "a change point",
    "phase": "a phase",
    "ordered": "two ordered parameters",
    "line_or_curve": "a line or a curve",
}


def gap(name: str, seed: int) -> float:
    with one_thread() as daemon:
        result = CASES[name].run(delfi.Client(daemon.url, daemon.token), seed)
        return CASES[name].gap(result, seed)


def probability_miss(seed: int) -> float:
    with one_thread() as daemon:
        return model_probability_miss(delfi.Client(daemon.url, daemon.token), seed)


def gaps(run: Run) -> list[Table]:
    each = np.reshape(run.each(gap, itertools.product(CASES, range(SEEDS))), (-1, SEEDS))
    found = {LABELS.get(name, name): row for name, row in zip(CASES, each, strict=True)}
    misses = run.each(probability_miss, [(seed,) for seed in range(DATA_SETS)])
    found["the probability of a model"] = np.array(misses)
    rows = [
        [name, f"{np.median(g):.3f}", f"{g.max():.3f}", f"{np.sum(g <= 0.05)} of {len(g)}"]
        for name, g in found.items()
    ]
    return [Table(["case", "median gap", "worst", "within 0.05"], rows)]


def desi(seed: int) -> list[tuple[np.ndarray, np.ndarray, bool, float]]:
    """Alone, and with JLA: the means, the sds, whether it warned, and its CPU seconds."""
    with one_thread() as daemon:
        return [
            (r.samples.mean(0), r.samples.std(0), bool(r.warnings), r.job.status()["cpu_seconds"])
            for r in bao.run(delfi.Client(daemon.url, daemon.token), PUBLIC, seed)
        ]


def tensions(offset: int | None) -> int:
    with one_thread() as daemon:
        return sum("tension" in tension(daemon, s, offset)[0].warnings for s in range(PAIRS))


def combined(run: Run) -> list[Table]:
    of_desi, of_jla = bao.log_likelihoods(PUBLIC)
    exact = {"DESI": bao.moments(of_desi), "with JLA": bao.moments(of_desi + of_jla)}
    runs, rows = run.each(desi, [(seed,) for seed in range(COMBINATIONS)]), []
    for k, (name, (mean, sd)) in enumerate(exact.items()):
        means, sds, warned, cpu = map(np.array, zip(*(one[k] for one in runs), strict=True))
        shifts, widths = np.abs((means - mean) / sd).max(1), np.abs(sds / sd - 1).max(1)
        rows.append(
            [
                name,
                f"{np.median(shifts):.2f} ({shifts.max():.2f})",
                f"{np.median(widths):.0%} ({widths.max():.0%})",
                np.sum((shifts < 0.15) & (widths < 0.1)),
                warned.sum(),
                f"{np.median(cpu):.2f}",
            ]
        )
    header = [f"median (worst) of {COMBINATIONS} seeds", "shift in sds", "error of the width"]
    consistent, apart = run.each(tensions, [(None,), (4,)])
    return [
        Table([*header, "within 0.15 sd and 10%", "warned", "CPU seconds"], rows),
        Table(
            [f"{PAIRS} pairs of jobs", "with the warning `tension`"],
            [["consistent", consistent], ["4 sds apart", apart]],
        ),
    ]
