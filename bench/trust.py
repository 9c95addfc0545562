"""Whether a contest's verdict and errors can be relied on."""

from typing import Any

import numpy as np

from bench.everyday.blemishes import BLEMISHED
from bench.everyday.trial import ALL_MODELS, definition_of, reference, trial
from bench.everyday.verdicts import CALLS, summary
from bench.intractable.simulators import SIMULATORS
from bench.intractable.trial import problem
from bench.measure import one_thread
from bench.registry import TRUST
from bench.report import Report, this_machine
from bench.run import Run
from bench.tables import Table
from tests.harness.remote import run_remote

OBSERVATION, SEEDS = 2, 10
REPEATED = (
    *("radial_velocity", "dose_response", "epidemic", "line_with_outliers", "correlated_wiggles"),
    *("acoustic_peak", "cluster_counts", "three_frequencies", "thirty_calibrations"),
    *("predator_prey", "ricker_statistics", "neuron"),
)


def blemished(run: Run) -> list[Table]:
    groups = {
        f"observations {first} to {first + 2}": run.each(
            trial, [(name, first + k, CALLS, {}) for k in range(3) for name in BLEMISHED]
        )
        for first in (0, 3)
    }
    return summary(groups, with_coverage=False)


def result_of(name: str, seed: int) -> Any:
    model: Any = SIMULATORS.get(name) or ALL_MODELS[name]
    if name in SIMULATORS:
        data, simulator = problem(name, OBSERVATION)[1], model.one
    else:
        data, simulator = reference(name, OBSERVATION)[0], model.draw
    definition = definition_of(model, data, {"seed": seed, "inference": {"simulations": CALLS}})
    with one_thread() as daemon:
        return run_remote(daemon, definition, simulator).result


def scatter_and_error(results: list[Any], key: str) -> list[str]:
    """In posterior sds, and pooled over the parameters."""
    values, errors, sds = (
        np.array([[one[k] for one in result["posterior"].values()] for result in results])
        for k in (key, f"{key}_error", "sd")
    )
    scatter, error = (
        np.sqrt(np.mean((x / sds.mean(axis=0)) ** 2)) for x in (values.std(axis=0, ddof=1), errors)
    )
    return [f"{scatter:.2f}", f"{scatter / error:.2f}"]


def errors(run: Run) -> list[Table]:
    results = run.each(result_of, [(name, seed) for name in REPEATED for seed in range(SEEDS)])
    rows = []
    for k, name in enumerate(REPEATED):
        own = results[k * SEEDS : (k + 1) * SEEDS]
        cells = [*scatter_and_error(own, "mean"), *scatter_and_error(own, "sd")]
        rows.append([f"`{name}`", *cells, sum(one["verdict"] == "distrust" for one in own)])
    header = ["problem", "scatter of a mean, in sds", "over `mean_error`"]
    return [Table([*header, "scatter of an sd", "over `sd_error`", "`distrust`"], rows)]


if __name__ == "__main__":
    Report(TRUST, this_machine()).main()
