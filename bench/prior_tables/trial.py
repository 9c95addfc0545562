"""delfid on one table, with default settings."""

from typing import Any

import numpy as np

from bench.everyday import problems
from bench.everyday.trial import reference
from bench.intractable import expert
from bench.intractable.expert import Array
from bench.intractable.simulators import SIMULATORS
from bench.intractable.trial import problem
from bench.measure import fresh_daemon
from bench.prior_tables.draws import MODELS, as_scores, log_density, table_and_held_out
from tests.harness.suites import table_job, upload


def definition_of(daemon: Any, name: str, method: str) -> dict[str, Any]:
    model, table = MODELS[name], table_and_held_out(name)[0]
    priors = [{"parameter": parameter} | prior for parameter, prior in model.priors.items()]
    columns = dict(zip(model.priors, table.points.T, strict=True))
    return table_job(daemon, columns, table.data, method, priors, nuisance=model.nuisance)


def scores(name: str, method: str) -> tuple[Array, float]:
    """Of each held-out row; and the job's CPU seconds."""
    held = table_and_held_out(name)[1]
    with fresh_daemon("--threads=1") as daemon:
        many = {"observations": upload(daemon, held.data)}
        found = daemon.run(definition_of(daemon, name, method) | many).get("posteriors")
        seconds = daemon.cpu_seconds()
    parts = (found["interval95"], found["interval68"], np.array(found["median"])[..., None])
    quantiles = as_scores(name, np.sort(np.concatenate(parts, axis=-1, dtype=float)))
    return log_density(quantiles, held.scores[:, MODELS[name].of_interest]), seconds


def verdicts(name: str) -> list[tuple[str, bool]]:
    """Of each stored observation, and whether it has a warning. The later ones are derived jobs."""
    out, first = [], None
    with fresh_daemon("--threads=1") as daemon:
        for index in range(4 if name in SIMULATORS else 5):
            stored = problem(name, index) if name in SIMULATORS else reference(name, index)
            seen = {"observation": stored[-2].tolist()}
            first = first or daemon.run(definition_of(daemon, name, "delfi") | seen)
            job = first.derive(**seen).finish() if index else first
            if name in SIMULATORS:
                verdict = expert.judge(stored[-1], stored[0], job.samples())[0]
            else:
                verdict = problems.judge(stored[-1], job.samples())[0]
            out.append((verdict, bool(job.warnings)))
    return out
