"""One problem, run as a remote simulator on a daemon of its own, and judged."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bench.everyday.models import MODELS
from bench.everyday.problems import exact_quantiles, judge, observe
from bench.measure import fresh_daemon
from tests.harness.daemon import ROOT
from tests.harness.remote import nested, remote_job, serve

HERE = Path(__file__).parent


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
    error: str = ""


def reference(name, index):
    """The observation, and its exact quantiles. Those that exact.npz lacks are kept in build/,
    under the hash of the code that made them."""
    key = f"{name}-{index}"
    with np.load(HERE / "exact.npz") as stored:
        if key in stored:
            return stored[f"{key}-data"], stored[key]
    code = b"".join((HERE / source).read_bytes() for source in ("models.py", "problems.py"))
    path = ROOT / "build" / "everyday" / hashlib.sha256(code).hexdigest()[:12] / f"{key}.npz"
    if not path.exists():
        data = observe(name, MODELS[name], index)
        partial = path.with_suffix(f".{os.getpid()}.npz")
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(partial, data=data, quantiles=exact_quantiles(MODELS[name], data))
        partial.rename(path)
    with np.load(path) as cached:
        return cached["data"], cached["quantiles"]


def trial(name, index, calls, extra):
    """A job that makes more calls than it was given counts as failed."""
    model = MODELS[name]
    data, quantiles = reference(name, index)
    priors = [{"parameter": parameter} | prior for parameter, prior in model.priors.items()]
    definition = remote_job(priors, data, nuisance=model.nuisance, seed=index)
    definition |= {"observation": nested(data), "inference": {"simulations": calls}} | extra
    with fresh_daemon("--threads", "1") as daemon:
        job = serve(daemon, definition, model.draw, daemon.submit(definition), max=200, wait=0.3)
        cost = f"{name}-{index}", daemon.cpu_seconds(), daemon.peak_megabytes()
        status = job.get()
        if status["state"] != "succeeded":
            return Outcome(*cost, error=status["error"])
        if job.calls > calls:
            return Outcome(*cost, error=f"it made {job.calls} calls, of {calls}")
        compression = job.result.get("compression") or job.get("compression")
        return Outcome(
            *cost, *judge(quantiles, job.samples()), compression["type"], list(job.warnings)
        )
