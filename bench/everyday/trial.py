"""One problem, run as a remote simulator on a daemon of its own, and judged."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bench.everyday.blemishes import BLEMISHED, observe_blemished
from bench.everyday.further import FURTHER
from bench.everyday.models import MODELS
from bench.everyday.problems import exact_quantiles, judge, observe
from bench.everyday.surveys import SURVEYS
from bench.measure import fresh_daemon
from tests.harness.daemon import BINARY, ROOT
from tests.harness.remote import nested, remote_job, serve

HERE = Path(__file__).parent
ALL_MODELS = MODELS | FURTHER | SURVEYS | BLEMISHED


@dataclass
class Outcome:
    key: str
    seconds: float
    megabytes: float
    verdict: str = "failed"
    gap: float = 1
    width: float = np.nan
    compression: str = "-"
    warnings: list = field(default_factory=list)
    calls: int = 0
    rank: float = np.nan
    error: str = ""
    distrusted: bool = False


def reference(name, index):
    """The observation, and its exact quantiles. Those that exact.npz lacks are kept in build/,
    under the hash of the code that made them."""
    key = f"{name}-{index}"
    with np.load(HERE / "exact.npz") as stored:
        if key in stored:
            return stored[f"{key}-data"], stored[key]
    sources = "blemishes.py", "further.py", "models.py", "problems.py", "surveys.py"
    code = b"".join((HERE / source).read_bytes() for source in sources)
    path = ROOT / "build" / "everyday" / hashlib.sha256(code).hexdigest()[:12] / f"{key}.npz"
    if not path.exists():
        if name in BLEMISHED:
            data = observe_blemished(name, index)
        else:
            data = observe(name, ALL_MODELS[name], index)[1]
        partial = path.with_suffix(f".{os.getpid()}.npz")
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(partial, data=data, quantiles=exact_quantiles(ALL_MODELS[name], data))
        partial.rename(path)
    with np.load(path) as cached:
        return cached["data"], cached["quantiles"]


def rank_of_truth(name, index, data, samples):
    """The share of the samples below the truth, if that was drawn from the prior. It is of one
    parameter, which the observations take in turn, so that all ranks are independent."""
    model = ALL_MODELS[name]
    truth, drawn = observe(name, model, index)
    if model.truth or not np.allclose(drawn, data):
        return np.nan
    column = index % len(model.of_interest)
    return np.mean(samples[:, column] < truth[model.of_interest[column]])


def definition_of(model, data, settings):
    priors = [{"parameter": parameter} | prior for parameter, prior in model.priors.items()]
    return (
        remote_job(priors, data, nuisance=model.nuisance) | {"observation": nested(data)} | settings
    )


def run_model(key, model, data, quantiles, settings, binary=BINARY):
    """The outcome, and the samples unless it failed."""
    definition = definition_of(model, data, settings)
    with fresh_daemon("--threads", "1", binary=binary) as daemon:
        job = serve(daemon, definition, model.draw, daemon.submit(definition), max=200, wait=0.3)
        cost = key, daemon.cpu_seconds(), daemon.peak_megabytes()
        status = job.get()
        if status["state"] != "succeeded":
            return Outcome(*cost, error=status["error"]), None
        compression = job.result.get("compression") or job.get("compression")
        kind = compression["type"] + (", direct" if compression.get("direct") else "")
        samples = job.samples()
        outcome = Outcome(*cost, *judge(quantiles, samples), kind, list(job.warnings), job.calls)
        outcome.distrusted = status.get("verdict") == "distrust"
        return outcome, samples


def trial(name, index, calls, extra, binary=BINARY):
    """A job that makes more calls than it was given counts as failed."""
    data, quantiles = reference(name, index)
    settings = {"seed": index, "inference": {"simulations": calls}} | extra
    one, samples = run_model(f"{name}-{index}", ALL_MODELS[name], data, quantiles, settings, binary)
    if one.calls > calls:
        error = f"it made {one.calls} calls, of {calls}"
        return Outcome(one.key, one.seconds, one.megabytes, error=error)
    if not one.error:
        one.rank = rank_of_truth(name, index, data, samples)
    return one
