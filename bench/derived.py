"""What a derived job costs, and how far the reported errors can be trusted."""

import numpy as np

from bench.jla import catalogue
from bench.measure import fresh_daemon, print_table
from tests.harness import supernovae
from tests.harness.data import example
from tests.harness.remote import remote_job, run_remote


def cpu_of(daemon, definitions):
    """The jobs, and the whole daemon's CPU seconds for each."""
    before = daemon.cpu_seconds()
    jobs = [daemon.run(definition) for definition in definitions]
    return jobs, (daemon.cpu_seconds() - before) / len(jobs)


def cost():
    rows = []
    for name, label, count in (("jla", "JLA", 30), ("shear", "shear", 3)):
        with fresh_daemon() as daemon:
            daemon.upload("jla", catalogue())
            parents, whole = cpu_of(daemon, [example(name, seed=s) for s in range(count)])
            mocks = [{"mock": {}, "noise": True, "seed": s + 1} for s in range(count)]
            children, part = cpu_of(
                daemon,
                [{"from": p.id, "observation": m} for p, m in zip(parents, mocks, strict=True)],
            )
            calls = sum(child.result["simulations"]["total"] for child in children)
            tests, test = cpu_of(daemon, [{"from": p.id, "calibration": {}} for p in parents])
            passed = sum(job.result["calibration"]["passed"] for job in tests)
            rows.append(
                [
                    label,
                    f"{whole:.3f}",
                    f"{part:.3f}",
                    f"{part / whole:.2f}",
                    calls,
                    f"{test:.1f}",
                    f"{passed} of {count}",
                ]
            )
    header = ["job", "parent", "new observation", "ratio", "its calls", "calibration", "passed"]
    print_table(header, rows)


def scatter_over_error(jobs):
    """For mean and sd: the least and the most, over the parameters."""
    posteriors = [job.result["posterior"] for job in jobs]
    cells = []
    for key in ("mean", "sd"):
        values, errors = (
            np.array([[one[k] for one in p.values()] for p in posteriors])
            for k in (key, f"{key}_error")
        )
        ratios = values.std(axis=0, ddof=1) / np.sqrt(np.mean(errors**2, axis=0))
        cells.append(" to ".join(dict.fromkeys(f"{r:.2f}" for r in (ratios.min(), ratios.max()))))
    return cells


def errors():
    contents, jla = catalogue(), example("jla")
    table = supernovae.read_catalogue(contents)
    settings = {key: jla[key] for key in ("nuisance", "fiducial")}
    scale = [{"parameter": "a", "type": "uniform", "min": 0.1, "max": 10}]
    black_boxes = {
        "JLA as a black box, 1,000 calls": (
            supernovae.black_box(table, jla),
            remote_job(jla["priors"], table["mb"], **settings),
        ),
        "one draw of Gamma(2, scale), 1,000 calls": (
            lambda p, rng: rng.gamma(2, p["a"]),
            remote_job(scale, [2.0]),
        ),
    }
    with fresh_daemon() as daemon:
        daemon.upload("jla", contents)
        runs = {
            label: [daemon.run(example(name, seed=seed)) for seed in range(30)]
            for name, label in (("jla", "JLA"), ("shear", "shear"))
        }
        for label, (simulator, definition) in black_boxes.items():
            definition["inference"] = {"simulations": 1000}
            runs[label] = [
                run_remote(daemon, definition | {"seed": seed}, simulator) for seed in range(30)
            ]
        print_table(
            ["30 seeds", "scatter / `mean_error`", "scatter / `sd_error`", "with a warning"],
            [
                [label, *scatter_over_error(jobs), sum(bool(job.warnings) for job in jobs)]
                for label, jobs in runs.items()
            ],
        )
