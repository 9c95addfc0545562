"""Maps with too many pixels to take as they are."""

import numpy as np
import pytest

from bench.lists import models
from tests.harness.linear import uniform
from tests.harness.lists import prior_draws
from tests.harness.remote import remote_job, run_remote, serve
from tests.harness.suites import table_job, upload

pytestmark = pytest.mark.accuracy

CHANNELS, SIDE = 3, 112
PRIORS = [{"parameter": name} | prior for name, prior in models.FIELD.items()]
TRUTH = {"amplitude": 1.1, "index": 2.2, "correlation": 0.6, "noise": 0.3}
FIELD = models.masked_field(CHANNELS, SIDE)
SEEN = FIELD(TRUTH, np.random.default_rng(0))


def map_job(daemon, priors, data, calls):
    definition = remote_job(priors, [], inference={"simulations": calls, "samples": 1000})
    return definition | {"observation": upload(daemon, data)}


def assert_near_bound(job, bound, most):
    mean, sd = job.moments(TRUTH)
    assert np.all(np.abs(mean - list(TRUTH.values())) < 3.5 * sd), (mean, sd)
    assert np.all((sd > 0.8 * bound) & (sd < most * bound)), sd / bound


@pytest.fixture(scope="module")
def field(daemon):
    return run_remote(daemon, map_job(daemon, PRIORS, SEEN, 1500), FIELD)


def test_a_masked_field_is_as_sharp_as_its_modes_allow(field):
    assert_near_bound(field, models.fisher_bound(TRUTH, CHANNELS, SIDE), 1.35)
    assert field.result["verdict"] == "passed"
    assert "Residual" in field.daemon.request("GET", f"{field.path}/plots/fit.svg", 200).text
    row = field.get("simulations", limit=1)["simulations"][0]
    made = FIELD(row["parameters"], np.random.default_rng(row["seed"]))
    np.testing.assert_array_equal(np.array(row["data"], float), made.ravel())


def test_a_wider_mask_takes_the_statistics_again_from_the_stored_maps(field):
    cut = np.where(np.arange(SIDE) < SIDE // 2, np.nan, SEEN)
    child = field.derive(observation=upload(field.daemon, cut)).finish()
    growth = np.sqrt(np.isfinite(SEEN).sum() / np.isfinite(cut).sum())
    assert_near_bound(child, growth * models.fisher_bound(TRUTH, CHANNELS, SIDE), 1.5)
    assert child.result["simulations"]["total"] == 0


def test_a_map_whose_channels_are_swapped_is_distrusted(field):
    child = field.derive(observation=upload(field.daemon, SEEN[[1, 0, 2]])).finish()
    assert child.result["verdict"] == "distrust"


def test_a_table_of_large_maps_is_reduced_too(daemon):
    draw = models.masked_field(2, 256)
    priors = [uniform("amplitude", 1, 1.2)]
    values, maps = prior_draws(
        priors, lambda p, rng: draw(TRUTH | p, rng), 150, np.random.default_rng(1)
    )
    seen = upload(daemon, draw(TRUTH, np.random.default_rng(2)))
    job = daemon.run(
        table_job(daemon, values, np.array(maps, "f"), "delfi", priors, observation=seen)
    )
    (mean,), (sd,) = job.moments(["amplitude"])
    assert abs(mean - TRUTH["amplitude"]) < 3.5 * sd and sd < 0.015


def test_an_image_of_an_object_is_seen_in_blocks_and_the_result_says_so(daemon):
    y, x = np.mgrid[:192, :192] / 192

    def image(p, rng):
        blob = p["height"] * np.exp(-((x - p["x"]) ** 2 + (y - p["y"]) ** 2) / 0.02)
        return blob + rng.standard_normal(x.shape, "f")

    priors = [uniform("x", 0.3, 0.7), uniform("y", 0.3, 0.7), uniform("height", 0.5, 2)]
    truth = {"x": 0.45, "y": 0.6, "height": 1}
    definition = map_job(daemon, priors, image(truth, np.random.default_rng(0)), 1000)
    job = serve(daemon, definition, image, daemon.submit(definition)).finish()
    mean, sd = job.moments(truth)
    assert np.all(np.abs(mean - list(truth.values())) < 3.5 * sd) and np.all(sd[:2] < 0.01)
    assert "score" in job.warnings["information_lost"]
