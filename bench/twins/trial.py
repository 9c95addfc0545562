"""One problem, run with a cheap twin on a daemon of its own, and judged."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from bench.everyday import problems
from bench.everyday.surveys import SURVEYS
from bench.everyday.trial import definition_of, reference
from bench.intractable import expert
from bench.intractable.expert import Array
from bench.intractable.simulators import SIMULATORS
from bench.intractable.trial import problem
from bench.measure import fresh_daemon
from bench.twins.twins import FURTHER_TWINS, TWINS, Draw, Values
from tests.harness.remote import serve, serve_both, with_twin

CHEAP_CALLS, EXPENSIVE_CALLS = 3000, 100


@dataclass
class Outcome:
    """`shift` and `width` are those of the worst parameter, in the reference's sds."""

    key: str
    seconds: float
    verdict: str = "failed"
    shifts: Sequence[float] = (np.inf,)
    width: float = np.inf
    ranks: Sequence[float] = ()
    warnings: list[str] = field(default_factory=list)
    result: dict[str, Any] = field(default_factory=dict)

    @property
    def shift(self) -> float:
        return max(self.shifts)

    @property
    def good(self) -> bool:
        return self.verdict in ("right", "sharp")


@dataclass
class Case:
    """A model of either suite, with one observation. It has no quantiles if only the truth is
    wanted."""

    name: str
    index: int
    model: Any
    draw: Draw
    truth: Array
    data: Array
    quantiles: Array | None


def case(name: str, index: int, judged: bool = True) -> Case:
    if name in SURVEYS:
        model = SURVEYS[name]
        truth, data = problems.observe(name, model, index)
        quantiles = reference(name, index)[1] if judged else None
        return Case(name, index, model, model.draw, truth[model.of_interest], data, quantiles)
    simulator = SIMULATORS[name]
    found = problem(name, index) if judged else (*expert.observe(name, simulator, index), None)
    return Case(name, index, simulator, simulator.one, *found)


def apart(draw: Draw) -> Draw:
    """The same simulator, with noise of its own for each seed."""

    def simulate(p: Values, rng: Generator) -> Array:
        return draw(p, np.random.default_rng(rng.integers(1 << 62, size=2)))

    return simulate


def judged(one: Case, job: Any, seconds: float) -> Outcome:
    outcome = Outcome(f"{one.name}-{one.index}", seconds)
    if job.get()["state"] != "succeeded":
        outcome.result = job.get()
        return outcome
    samples, quantiles = job.samples(), one.quantiles
    outcome.ranks = list((samples < one.truth).mean(0))
    outcome.warnings, outcome.result = list(job.warnings), job.result
    outcome.verdict = "finished"
    if quantiles is None:
        return outcome
    if one.name in SURVEYS:
        outcome.verdict, _, outcome.width = problems.judge(quantiles, samples)
    else:
        outcome.verdict, outcome.width, _ = expert.judge(quantiles, one.truth, samples)
    outcome.shifts = list(np.abs((samples.mean(0) - quantiles.mean(0)) / quantiles.std(0)))
    return outcome


def run_with_twin(one: Case, twin: Draw, calls: int = EXPENSIVE_CALLS) -> Outcome:
    """A job that makes more calls than it was given counts as failed."""
    settings = {"seed": one.index, "inference": {"simulations": calls}}
    definition = with_twin(definition_of(one.model, one.data, settings), CHEAP_CALLS)
    with fresh_daemon("--threads", "1") as daemon:
        job = serve_both(daemon, one.draw, twin, daemon.submit(definition))
        if job.calls > calls or job.cheap_calls > CHEAP_CALLS:
            return Outcome(f"{one.name}-{one.index}", daemon.cpu_seconds())
        return judged(one, job, daemon.cpu_seconds())


def trial(name: str, index: int, shared: bool, further: bool = False) -> Outcome:
    twin = (FURTHER_TWINS if further else TWINS)[name]
    return run_with_twin(case(name, index), twin if shared else apart(twin))


def coverage_trial(name: str, index: int, shared: bool) -> Outcome:
    twin = TWINS[name]
    return run_with_twin(case(name, index, judged=False), twin if shared else apart(twin))


def lone_trial(name: str, index: int, calls: int, cheap: bool = False) -> Outcome:
    """An ordinary job, of the expensive simulator or of its twin."""
    one = case(name, index)
    settings = {"seed": index, "inference": {"simulations": calls}}
    definition = definition_of(one.model, one.data, settings)
    with fresh_daemon("--threads", "1") as daemon:
        draw = TWINS[name] if cheap else one.draw
        job = serve(daemon, definition, draw, daemon.submit(definition), max=500, wait=0.3)
        return judged(one, job, daemon.cpu_seconds())
