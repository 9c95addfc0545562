"""A black box with missing data gives the posterior of the data that are kept."""

import signal

import numpy as np
import pytest

from tests.harness.daemon import outcome
from tests.harness.data import merged
from tests.harness.linear import assert_agrees, normal, posterior
from tests.harness.remote import answers, lease, nested, remote_job, run_remote, send, serve

NAMES, SHAPE, SD = ["a", "b"], (3, 4), 1.0
PRIORS = [normal(name) for name in NAMES]
ALL = np.ones(12, bool)
KEPT = ~np.isin(np.arange(12), [0, 5, 6, 11])
FEWER = KEPT & ~np.isin(np.arange(12), [1, 2, 3])
# The gaps are where the data would say most.
DESIGN = np.c_[np.linspace(2, 0, 12), np.cos(np.arange(12))] * np.where(KEPT, 1, 5)[:, None]
DATA = DESIGN @ [0.4, -0.3] + np.random.default_rng(0).normal(0, SD, 12)


def exact(kept):
    return posterior(DESIGN[kept], SD**2 * np.eye(kept.sum()), DATA[kept], np.zeros(2), np.eye(2))


def observed(kept, shape=SHAPE):
    return nested(np.where(kept, DATA, np.nan).reshape(shape))


def whole(p, rng):
    return DESIGN @ [p[name] for name in NAMES] + rng.normal(0, SD, 12)


def spoilt(p, rng):
    data = whole(p, rng)
    data[~KEPT] = np.nan, np.inf, 1e6 * p["a"], -999
    return data


def job_with(kept, kind="score", calls=1500, **rest):
    settings = {"compression": {"type": kind}, "inference": {"simulations": calls}}
    return merged(remote_job(PRIORS, 0, **settings), observation=observed(kept), **rest)


def refusal(job, **patch):
    return job.daemon.request("POST", "/jobs", 422, json={"from": job.id, **patch}).json()["detail"]


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "kind",
    [
        "auto",
        "score",
        "none",
        "regression",
        "imnn",
        pytest.param("learned_score", marks=pytest.mark.slow),
    ],
)
def test_every_compression_gives_the_posterior_of_the_kept_data(daemon, kind):
    job = run_remote(daemon, job_with(KEPT, kind, 3000), spoilt)
    assert_agrees(job.moments(NAMES), exact(KEPT), 0.3, 0.15)
    assert job.result["simulations"]["invalid"] == 0


def test_gaps_are_to_the_bit_as_if_those_data_had_never_been(daemon):
    gapped = run_remote(daemon, job_with(KEPT), spoilt)
    plain = job_with(KEPT) | {"observation": DATA[KEPT].tolist()}
    plain = run_remote(daemon, plain, lambda p, rng: whole(p, rng)[KEPT])
    outcomes = [outcome(job)[:2] for job in (gapped, plain)]
    # Generic statistics alone know which data are neighbours.
    for result, _ in outcomes:
        del result["diagnostics"]["observation"]["statistics_p_value"]
    assert outcomes[0] == outcomes[1]
    rows = gapped.array("simulations")
    np.testing.assert_array_equal(rows[:, -12:][:, KEPT], plain.array("simulations")[:, -8:])
    expected = np.broadcast_arrays(np.nan, np.inf, 1e6 * rows[:, 4], -999)
    np.testing.assert_array_equal(rows[:, -12:][:, ~KEPT].T, expected)


def test_only_the_kept_places_can_make_a_result_invalid(daemon):
    definition = job_with(KEPT)
    job = daemon.submit(definition)
    taken = lease(daemon, definition, max=3, wait=30)
    worded = [value if keep else "masked" for value, keep in zip(DATA, KEPT, strict=True)]
    results = zip(taken["tasks"], [observed(KEPT), worded, observed(FEWER)], strict=True)
    send(daemon, taken, [{"id": task["id"], "data": data} for task, data in results])
    rows = job.get("simulations", limit=3)["simulations"]
    assert [row["status"] for row in rows] == ["valid", "valid", "invalid"]
    assert rows[0]["data"] == rows[1]["data"] == observed(KEPT, 12)


def test_a_given_score_is_of_the_whole_data(daemon):
    covariance = np.eye(12) + 0.5 ** np.abs(np.subtract.outer(np.arange(12), np.arange(12)))
    root, pairs, spread = (
        np.linalg.cholesky(covariance),
        np.outer(KEPT, KEPT),
        np.diag(np.arange(12) / 100),
    )
    mean = np.linspace(1, 2, 12)
    known = {
        "mean": nested(np.where(KEPT, mean, np.nan).reshape(SHAPE)),
        "derivatives": nested(np.where(KEPT[:, None], DESIGN, np.nan)),
        "covariance": nested(np.where(pairs, covariance, np.nan)),
        "covariance_derivatives": {"b": spread.tolist()},
    }
    job = run_remote(
        daemon,
        job_with(KEPT, compression=known | {"refine_fiducial": False}),
        lambda p, rng: mean + DESIGN @ [p["a"], p["b"]] + root @ rng.normal(size=12),
    )
    design, noise = DESIGN[KEPT], covariance[np.ix_(KEPT, KEPT)]
    ratio = np.linalg.solve(noise, spread[np.ix_(KEPT, KEPT)])
    fisher = design.T @ np.linalg.solve(noise, design) + np.diag([0, np.trace(ratio @ ratio) / 2])
    compression, residual = job.get("compression"), (DATA - mean)[KEPT]
    np.testing.assert_allclose(compression["fisher"], fisher, rtol=1e-9)
    assert compression["score"][0] == pytest.approx(design[:, 0] @ np.linalg.solve(noise, residual))
    assert_agrees(
        job.moments(NAMES), posterior(design, noise, residual, np.zeros(2), np.eye(2)), 0.3, 0.15
    )


@pytest.mark.parametrize(
    ("known", "words"),
    [
        ({"covariance": np.eye(8).tolist()}, "must be a 12 x 12 matrix"),
        ({"covariance": np.diag(np.arange(12) != 9).astype(float).tolist()}, "in row 10 is 0"),
        ({"mean": [0] * 8}, "must have 12 numbers"),
        ({"mean": np.zeros((4, 3)).tolist()}, "shape 4 x 3, but the observation has 3 x 4"),
        ({"mean": observed(FEWER)}, "row 1, column 2 is missing"),
        ({"derivatives": DESIGN[KEPT].tolist()}, "a row for each of the 12 data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_given_score_that_does_not_fit_is_refused(daemon, known, words):
    sound = {"mean": [0] * 12, "derivatives": DESIGN.tolist(), "covariance": np.eye(12).tolist()}
    definition = job_with(KEPT, compression=sound | known)
    assert words in daemon.request("POST", "/jobs", 422, json=definition).json()["detail"]


def test_a_warning_names_a_column_of_the_whole_data(daemon):
    job = run_remote(daemon, job_with(KEPT), lambda p, rng: whole(p, rng) * (np.arange(12) != 9))
    assert "column 9 (" in job.warnings["constant_data"]
    assert "Column 9 (" in job.warnings["observation_outside_simulations"]


def test_a_job_keeps_its_shape_and_its_gaps_through_a_kill(own_daemon):
    definition = job_with(KEPT)
    with own_daemon() as daemon:
        unbroken = outcome(run_remote(daemon, definition, whole))
        job = daemon.submit(definition)
        for _ in range(3):
            taken = lease(daemon, definition, max=300, wait=30)
            assert taken["data_shape"] == list(SHAPE)
            send(daemon, taken, answers(whole, taken["tasks"]))
            daemon.stop(signal.SIGKILL)
            daemon.start()
        assert outcome(serve(daemon, definition, whole, job)) == unbroken


@pytest.mark.accuracy
@pytest.mark.parametrize("kind", ["score", "none", "regression"])
def test_more_gaps_make_a_cut_with_no_new_simulations(daemon, kind):
    definition = job_with(KEPT, kind, 3000)
    cut = run_remote(daemon, definition, spoilt).derive(observation=observed(FEWER)).finish()
    assert cut.result["simulations"]["total"] == 0
    assert_agrees(cut.moments(NAMES), exact(FEWER), 0.3, 0.15)
    longer = serve(daemon, definition, spoilt, cut.derive(inference={"simulations": 500})).finish()
    assert_agrees(longer.moments(NAMES), exact(FEWER), 0.3, 0.15)


def test_a_derived_job_keeps_its_parents_shape_and_gaps(daemon):
    definition = job_with(KEPT)
    parent = run_remote(daemon, definition, spoilt)
    flat = parent.derive(observation=observed(KEPT, 12)).finish()
    assert flat.get("compression") == parent.get("compression")
    flat.derive(inference={"simulations": 100})
    assert lease(daemon, definition, wait=30)["data_shape"] == list(SHAPE)
    turned = refusal(parent, observation=observed(KEPT, (4, 3)))
    assert "shape 4 x 3, but the stored simulations have 3 x 4" in turned
    assert "has 8 numbers, but" in refusal(parent, observation=DATA[KEPT].tolist())
    for other in (ALL, np.roll(KEPT, 2)):
        assert "number in column 0 (from 0)" in refusal(parent, observation=observed(other))


def test_a_cut_is_refused_if_it_might_have_saved_a_simulation(daemon):
    def simulator(p, rng):
        return np.where((np.arange(12) == 5) & (p["a"] > 0.5), np.nan, whole(p, rng))

    parent = run_remote(daemon, job_with(ALL), simulator)
    words = f"{parent.result['simulations']['invalid']} of the stored simulations are invalid"
    assert words in refusal(parent, observation=observed(KEPT))


@pytest.mark.parametrize("shape", [SHAPE, (12,)], ids=str)
def test_a_table_may_have_gaps_and_change_them(daemon, shape):
    rng = np.random.default_rng(1)
    points = rng.normal(size=(3000, 2))
    data = points @ DESIGN.T + rng.normal(0, SD, (3000, 12))
    data[:, 5] = data[::2, 6] = np.nan
    model = {
        "type": "prerun",
        "parameters": daemon.upload("gapped_points", points),
        "data": daemon.upload(f"gapped_data_{len(shape)}", data.reshape(-1, *shape)),
    }
    definition = {"model": model, "priors": PRIORS, "compression": {"type": "score"}}
    parent = daemon.run(definition | {"observation": observed(FEWER)})
    assert_agrees(parent.moments(NAMES), exact(FEWER), 0.3, 0.15)
    assert parent.result["simulations"]["invalid"] == 0
    exported = parent.array("simulations")[:, -12:]
    np.testing.assert_array_equal(exported[exported[:, 0].argsort()], data[data[:, 0].argsort()])
    child = parent.derive(observation=observed(KEPT)).finish()
    assert_agrees(child.moments(NAMES), exact(KEPT), 0.3, 0.15)
    assert "column 6 has no numbers" in refusal(parent, observation=observed(np.arange(12) > 2))
    assert "shape 4 x 3, but" in refusal(parent, observation=observed(KEPT, (4, 3)))
