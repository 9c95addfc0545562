"""One job on a daemon of its own, for each kind of list and map, held against its reference."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.everyday.problems import Model, exact_quantiles, judge, observe, sample
from bench.intractable import expert
from bench.intractable.catalogues import CATALOGUES
from bench.intractable.trial import problem
from bench.lists import models
from bench.lists.models import Array
from bench.measure import fresh_daemon
from bench.sbibm.c2st import c2st
from tests.harness.daemon import npy_bytes
from tests.harness.remote import remote_job, serve

CALLS = 3000
TRIALS_PER_CALL, SIMULATED_TRIALS = 25, 100_000


@dataclass
class Outcome:
    """`figures` are whatever its kind of problem is judged by."""

    samples: Array
    errors: Array  # of the means, in sds
    warnings: list[str]
    seconds: float
    megabytes: float
    figures: tuple[Any, ...] = ()


def infer(
    model: Any, draw: Callable[..., Array], data: Array, seed: int, calls: int, **keys: Any
) -> Outcome:
    priors = [{"parameter": name} | prior for name, prior in model.priors.items()]
    definition = remote_job(priors, [], nuisance=model.nuisance, seed=seed)
    definition["model"] |= keys
    definition |= {"observation": {"dataset": "seen"}, "inference": {"simulations": calls}}
    with fresh_daemon("--threads", "1") as daemon:
        daemon.upload("seen", npy_bytes(data))
        job = serve(daemon, definition, draw, daemon.submit(definition), max=200, wait=0.3).finish()
        errors = np.array(
            [one["mean_error"] / one["sd"] for one in job.result["posterior"].values()]
        )
        cost = daemon.cpu_seconds(), daemon.peak_megabytes()
        return Outcome(job.samples(), errors, list(job.warnings), *cost)


def catalogue(name: str, index: int) -> Outcome:
    """The verdict against the expert, and the ratio of the widths."""
    model, (truth, data, quantiles) = CATALOGUES[name], problem(name, index)
    one = infer(model, model.one, data, index, CALLS, variable_length=True)
    one.figures = expert.judge(quantiles, truth, one.samples)[:2]
    return one


def survey(usual: int, index: int) -> Outcome:
    """The verdict against the exact posterior, the gap, and the number of rows."""
    model = models.survey(usual)
    data = observe("survey", model, index)[1]
    one = infer(model, model.draw, data, index, CALLS, variable_length=True)
    one.figures = *judge(exact_quantiles(model, data), one.samples)[:2], len(data)
    return one


def survey_cost(usual: int) -> Outcome:
    model = models.survey(usual)
    return infer(model, model.draw, observe("survey", model, 0)[1], 0, CALLS, variable_length=True)


def given_redshift(rows: int, index: int) -> Outcome:
    """Each mean's shift in sds, and each sd over the exact one."""
    model, rng = models.given_redshift(300), np.random.default_rng(index)
    truth = models.inner_point(model, rng)
    data = models.found_at(truth, models.NEAREST + 0.9 * rng.beta(2, 2.5, rows), rng)
    one = infer(model, model.draw, data, index, CALLS, independent_rows=True, covariates=[0])
    mean, sd = (x[model.of_interest] for x in models.laplace(model, data, truth))
    one.figures = (one.samples.mean(0) - mean) / sd, one.samples.std(0) / sd
    return one


def decisions(trials: int, index: int) -> Outcome:
    """The C2ST against the exact posterior, and the truths' ranks."""
    model = models.diffusion(TRIALS_PER_CALL)
    truth, data = observe("decisions", models.diffusion(trials), index)
    calls = SIMULATED_TRIALS // TRIALS_PER_CALL
    one = infer(model, model.draw, data, index, calls, independent_rows=True)
    score = np.nan
    if trials <= 100:
        exact = sample(model, data, np.random.default_rng(index), 2000)
        score = c2st(exact, one.samples[:: len(one.samples) // len(exact)], "network")
    one.figures = score, (one.samples < truth).mean(0)
    return one


def field(channels: int, side: int, index: int, calls: int) -> Outcome:
    """Each sd over its Fisher bound, and each mean's distance from the truth in sds."""
    draw = models.masked_field(channels, side)
    model, rng = Model(models.FIELD, ["noise"], draw, np.negative), np.random.default_rng(index)
    truth = models.inner_point(model, rng)
    one = infer(model, draw, draw(truth, rng), index, calls)
    bound = models.fisher_bound(truth, channels, side)[model.of_interest]
    miss = one.samples.mean(0) - np.array(list(truth.values()))[model.of_interest]
    one.figures = one.samples.std(0) / bound, miss / one.samples.std(0)
    return one
