"""What a derived job costs, and how far the reported errors can be trusted."""

from typing import Any

import numpy as np

from bench.measure import catalogue, fresh_daemon, one_thread
from bench.run import Run
from bench.tables import Table
from tests.harness import supernovae
from tests.harness.data import example
from tests.harness.linear import uniform
from tests.harness.remote import remote_job, run_remote

PARENTS = (("jla", "JLA", 30), ("shear", "shear", 3))
REPEATED = {
    "jla": ("JLA", 200),
    "shear": ("shear", 30),
    "black box": ("JLA as a black box, 1,000 calls", 30),
    "gamma": ("one draw of Gamma(2, scale), 1,000 calls", 30),
}


def cpu_of(daemon, definitions):
    """The jobs, and the whole daemon's CPU seconds for each."""
    before = daemon.cpu_seconds()
    jobs = [daemon.run(definition) for definition in definitions]
    return jobs, (daemon.cpu_seconds() - before) / len(jobs)


def cost(_: Run) -> list[Table]:
    rows = []
    for name, label, count in PARENTS:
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
            passed = sum(job.result["calibration"]["passed"] is True for job in tests)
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
    header = ["job", "parent", "new observation", "ratio", "its simulator calls"]
    return [Table([*header, "calibration", "passed"], rows)]


def scatter_over_error(posteriors):
    """For mean and sd: the least and the most, over the parameters."""
    cells = []
    for key in ("mean", "sd"):
        values, errors = (
            np.array([[one[k] for one in p.values()] for p in posteriors])
            for k in (key, f"{key}_error")
        )
        ratios = values.std(axis=0, ddof=1) / np.sqrt(np.mean(errors**2, axis=0))
        cells.append(" to ".join(dict.fromkeys(f"{r:.2f}" for r in (ratios.min(), ratios.max()))))
    return cells


def result_of(name: str, seed: int) -> dict[str, Any]:
    settings = {"seed": seed, "inference": {"simulations": 1000}}
    with one_thread() as daemon:
        if name == "black box":
            table, jla = supernovae.read_catalogue(catalogue()), example("jla")
            settings |= {key: jla[key] for key in ("nuisance", "fiducial")}
            definition = remote_job(jla["priors"], table["mb"], **settings)
            return run_remote(daemon, definition, supernovae.black_box(table, jla)).result
        if name == "gamma":
            definition = remote_job([uniform("a", 0.1, 10)], [2.0], **settings)
            return run_remote(daemon, definition, lambda p, rng: rng.gamma(2, p["a"])).result
        return daemon.run(example(name, seed=seed)).result


def errors(run: Run) -> list[Table]:
    rows = []
    for name, (label, seeds) in REPEATED.items():
        results = run.each(result_of, [(name, seed) for seed in range(seeds)])
        ratios = scatter_over_error([one["posterior"] for one in results])
        rows.append([label, seeds, *ratios, sum(bool(one["warnings"]) for one in results)])
    header = ["job", "seeds", "scatter / `mean_error`", "scatter / `sd_error`", "with a warning"]
    return [Table(header, rows)]
