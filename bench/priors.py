"""The accuracy under priors that are not flat or normal, and of products of likelihoods."""

import numpy as np

import delfi
from bench.measure import fresh_daemon, print_table
from tests.harness import bao
from tests.harness.data import PUBLIC
from tests.harness.priors import CASES, model_probability_miss, tension


def gaps():
    with fresh_daemon("--threads", "1") as daemon:
        client = delfi.Client(daemon.url, daemon.token)
        found = {
            name: [case.gap(case.run(client, seed), seed) for seed in range(10)]
            for name, case in CASES.items()
        }
        found["line_or_curve, 20 truths"] = [model_probability_miss(client, s) for s in range(20)]
    print_table(
        ["case", "median gap", "worst", "within 0.05"],
        [
            [
                name,
                f"{np.median(g):.3f}",
                f"{max(g):.3f}",
                f"{sum(x <= 0.05 for x in g)} of {len(g)}",
            ]
            for name, g in found.items()
        ],
    )


def combined():
    of_desi, of_jla = bao.log_likelihoods(PUBLIC)
    exact = [bao.moments(of_desi), bao.moments(of_desi + of_jla)]
    with fresh_daemon("--threads", "1") as daemon:
        client = delfi.Client(daemon.url, daemon.token)
        runs = [bao.run(client, PUBLIC, seed) for seed in range(20)]
        rows = []
        for k, (name, (mean, sd)) in enumerate(zip(["DESI", "with JLA"], exact, strict=True)):
            results = [run[k] for run in runs]
            shifts = np.array([np.abs((r.samples.mean(0) - mean) / sd).max() for r in results])
            widths = np.array([np.abs(r.samples.std(0) / sd - 1).max() for r in results])
            cpu = np.median([r.job.status()["cpu_seconds"] for r in results])
            rows.append(
                [
                    name,
                    f"{np.median(shifts):.2f} ({shifts.max():.2f})",
                    f"{np.median(widths):.0%} ({widths.max():.0%})",
                    np.sum((shifts < 0.15) & (widths < 0.1)),
                    sum(bool(r.warnings) for r in results),
                    f"{cpu:.2f}",
                ]
            )
        header = ["20 seeds", "shift in sds", "width", "within 0.15 and 10%", "warned", "CPU s"]
        print_table(header, rows)
        for offset in (None, 4):
            warned = sum("tension" in tension(daemon, s, offset)[0].warnings for s in range(100))
            print(
                f"Of 100 pairs, {f'{offset} sds apart' if offset else 'consistent'}: {warned} warn"
            )
