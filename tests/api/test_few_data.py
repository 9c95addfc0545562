"""What `auto` chooses for a black box's few data: themselves, or their learned likelihood."""

import signal

import numpy as np
import pytest
from scipy import stats

from tests.harness.daemon import outcome
from tests.harness.linear import uniform
from tests.harness.remote import answers, lease, remote_job, run_remote, send, serve
from tests.harness.search import assert_right

pytestmark = pytest.mark.accuracy

CALLS = 3000
AXIS = np.linspace(-3, 3, 2000)
DATA = np.array([0.9, 0.2, 3.1, 0.6, -1.4, 0.7, 1.0, 0.5])


def sample(p, rng):
    return rng.laplace(p["x"], size=len(DATA))


def job_for(data, **inference):
    return remote_job([uniform("x", -3, 3)], data, inference={"simulations": CALLS} | inference)


def exact(data):
    return stats.laplace.logpdf(data, AXIS[:, None]).sum(axis=1)


@pytest.fixture(scope="module")
def switched(daemon):
    return run_remote(daemon, job_for(DATA), sample)


def test_a_sample_that_is_far_from_normal_gets_the_learned_likelihood(switched):
    assert_right(switched, AXIS, exact(DATA))


def test_every_call_trains_the_candidates(switched):
    counts = switched.result["simulations"]
    assert switched.calls == counts["total"] == counts["training"] == CALLS
    assert np.all(switched.array("simulations")[:, 1] > 0)


def test_the_result_shows_the_choice_and_the_definition_what_was_asked(daemon, switched):
    shown = switched.get()["definition"]
    assert switched.result["compression"]["type"] == "learned_score"
    assert shown["compression"]["type"] == "auto"
    assert switched.result["provenance"]["definition"]["compression"]["type"] == "auto"
    daemon.request("DELETE", daemon.submit(shown).path, 204)


def test_a_child_follows_the_choice(switched):
    child = switched.derive(observation=(DATA + 0.1).tolist()).finish()
    assert child.result["simulations"]["total"] == 0
    assert_right(child, AXIS, exact(DATA + 0.1))


def test_data_that_lie_on_a_ring_stay_as_they_are(daemon):
    def ring(p, rng):
        angle = rng.uniform(0, 2 * np.pi)
        return p["x"] + rng.normal(1, 0.05) * np.array([np.cos(angle), np.sin(angle)])

    job = run_remote(daemon, job_for([0.0, 0.0], simulations=1200), ring)
    assert job.result["compression"]["type"] == "none"
    assert job.calls == job.result["simulations"]["training"] == 1200
    assert np.median(np.abs(job.samples())) == pytest.approx(0.5**0.5, abs=0.03)


def test_the_units_of_each_datum_do_not_matter(daemon):
    """The same sample as above, but for its units."""
    units = 10.0 ** np.arange(len(DATA)) * np.resize([1, 1e-9], len(DATA))
    job = run_remote(daemon, job_for(DATA * units), lambda p, rng: sample(p, rng) * units)
    assert_right(job, AXIS, exact(DATA))


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_nor_does_their_size(daemon, unit):
    job = run_remote(daemon, job_for(DATA * unit), lambda p, rng: sample(p, rng) * unit)
    assert_right(job, AXIS, exact(DATA))


def test_whoever_sets_up_delfi_keeps_the_data(daemon):
    job = run_remote(daemon, job_for(DATA, estimators=["normal"]), sample)
    assert job.result["compression"] == {"type": "none", "direct": False, "candidates": []}


def test_neither_threads_nor_restarts_change_the_choice_or_a_bit(switched, own_daemon):
    definition = job_for(DATA)
    with own_daemon("--threads", "1") as restarted:
        job = restarted.submit(definition)
        for _ in range(3):
            taken = lease(restarted, definition, max=5000, wait=60)
            send(restarted, taken, answers(sample, taken["tasks"]))
            restarted.stop(signal.SIGKILL)
            restarted.start()
        assert outcome(serve(restarted, definition, sample, job)) == outcome(switched)
