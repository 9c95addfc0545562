"""What it costs to use a finished job's direct likelihood again, beside the last release."""

import time
from collections.abc import Callable

import numpy as np

from bench.everyday.models import MODELS
from bench.everyday.trial import definition_of, reference
from bench.everyday.verdicts import CALLS
from bench.last_release import VERSION, released
from bench.measure import fresh_daemon
from bench.run import Run
from bench.tables import Table
from tests.harness.daemon import BINARY, Daemon, Job
from tests.harness.remote import serve

NAMES = "emission_line", "two_decays", "point_source", "damped_walk"
OBSERVATIONS, SINGLE_CALLS = 24, 20


def seconds_of(daemon: Daemon, work: Callable[[], object]) -> float:
    before = daemon.cpu_seconds()
    work()
    return float(daemon.cpu_seconds() - before)


def others_like(name: str, job: Job) -> list[list[float]]:
    """Observations that the posterior predicts."""
    model, rng, answer = MODELS[name], np.random.default_rng(0), job.get("samples", nuisance="true")
    points = [dict(zip(answer["parameters"], row, strict=True)) for row in answer["samples"][::100]]
    return [np.ravel(model.draw(point, rng)).tolist() for point in points[:OBSERVATIONS]]


def measure(name: str, binary: str, points: int) -> dict[str, float]:
    model = MODELS[name]
    definition = definition_of(model, reference(name, 0)[0], {"inference": {"simulations": CALLS}})
    with fresh_daemon("--threads=1", binary=binary) as daemon:
        job = serve(daemon, definition, model.draw, daemon.submit(definition), max=500, wait=0.3)
        samples, others = job.samples(), others_like(name, job)
        found = {"first": seconds_of(daemon, lambda: job.evaluate(samples[:1]))}
        found["point"] = seconds_of(daemon, lambda: job.evaluate(samples[:points])) / points
        start = time.perf_counter()
        for point in samples[:SINGLE_CALLS]:
            job.evaluate([point])
        found["call"] = (time.perf_counter() - start) / SINGLE_CALLS
        few = {"observation": None, "observations": others, "inference": {"samples": 1000}}
        found["observation"] = job.derive(**few).finish().get()["cpu_seconds"] / OBSERVATIONS
        for count in (10_000, 50_000):
            child = job.derive(inference={"samples": count}).finish()
            found[str(count)] = child.get()["cpu_seconds"]
    return found


def costs(run: Run) -> list[Table]:
    sides = (str(released()), 20), (str(BINARY), 10_000)
    found = run.each(measure, [(name, *side) for name in NAMES for side in sides])
    rows = []
    for name, then, now in zip(NAMES, found[::2], found[1::2], strict=True):
        each = [
            f"{1e3 * then[key]:.3g} / {1e3 * now[key]:.2g}"
            for key in ("point", "call", "observation")
        ]
        growth = " / ".join(f"{side['50000'] / side['10000']:.1f}" for side in (then, now))
        rows.append([f"`{name}`", *each[:2], f"{now['first']:.1f}", each[2], growth])
    header = [f"{VERSION} / now", "`evaluate`: ms a point", "ms for a call of one point"]
    header += ["seconds for the first call, now", "ms for a further observation"]
    return [Table([*header, "50,000 samples over 10,000"], rows)]
