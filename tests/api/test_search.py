"""Black boxes that a normal score cannot serve, with default settings, against grids."""

import signal

import numpy as np
import pytest
from scipy import special, stats

from tests.harness.daemon import outcome
from tests.harness.linear import assert_agrees, normal, on_grid, uniform
from tests.harness.remote import answers, lease, remote_job, run_remote, send, serve
from tests.harness.search import assert_right

pytestmark = pytest.mark.slow

CALLS = {"simulations": 3000}
TIMES = np.linspace(0, 1, 40)


def pulse(when):
    return 4 * np.exp(-((np.subtract.outer(when, TIMES) / 0.03) ** 2) / 2)


def noisy_pulse(p, rng):
    return pulse(p["when"]) + rng.normal(size=len(TIMES))


def pulse_job(when=0.83, **settings):
    data = noisy_pulse({"when": when}, np.random.default_rng(0))
    axis = np.linspace(0, 1, 4000)
    definition = remote_job(
        [uniform("when", 0, 1)], data, **{"inference": {"simulations": 1000}} | settings
    )
    return definition, axis, -((pulse(axis) - data) ** 2).sum(axis=1) / 2


@pytest.fixture(scope="module")
def found(daemon):
    return run_remote(daemon, pulse_job()[0], noisy_pulse)


def test_a_pulse_at_an_unknown_time_is_found_and_the_choice_is_reported(found):
    _, axis, log_density = pulse_job()
    assert_right(found, axis, log_density)
    assert found.warnings == {} and found.result["compression"]["direct"]
    counts, plan = found.result["simulations"], found.get()["simulations"]
    assert found.calls == counts["total"] == plan["planned"] == 1000
    assert (counts["compression"], counts["training"]) == (plan["compression"], plan["training"])


@pytest.mark.accuracy
def test_the_learned_likelihood_of_a_pulse_has_the_shape_of_its_peak(daemon):
    definition, axis, log_density = pulse_job(inference={"simulations": 5000})
    found = run_remote(daemon, definition, noisy_pulse)
    peak = axis[log_density.argmax()]
    near = np.abs(axis - peak) < 0.012
    learned = found.evaluate(axis[near, None])[0]
    assert np.std(learned - log_density[near]) < 0.3 * np.std(log_density[near])


@pytest.mark.accuracy
def test_every_score_that_misses_the_pulse_says_what_would_find_it(daemon):
    """Each of the twelve starts where the pulse has no slope, and few stumble on it."""
    _, axis, log_density = pulse_job()
    peak, missed = axis[log_density.argmax()], 0
    for seed in range(12):
        definition = pulse_job(compression={"type": "score"}, seed=seed)[0]
        job = run_remote(daemon, definition, noisy_pulse)
        low, high = job.result["posterior"]["when"]["interval95"]
        if not (low < peak < high < low + 0.05):
            missed += 1
            assert "learned_score" in str(job.warnings), seed
    assert missed > 3


def test_a_child_keeps_the_learned_likelihood_and_knows_where_it_holds(found):
    definition, axis, log_density = pulse_job(0.833)
    near = found.derive(observation=definition["observation"]).finish()
    assert_right(near, axis, log_density)
    assert near.result["simulations"]["total"] == 0 and near.warnings == {}
    far = found.derive(observation=pulse_job(0.2)[0]["observation"]).finish()
    assert "observation_outside_simulations" in far.warnings


def test_chosen_estimators_get_its_summaries_which_cost_width_and_not_truth(found):
    """One summary cannot tell a pulse at its centre from one that is far away."""
    child = found.derive(inference={"estimators": ["normal", "mdn"]}).finish()
    _, axis, log_density = pulse_job()
    low, high = child.result["posterior"]["when"]["interval95"]
    assert not child.result["compression"]["direct"]
    assert special.softmax(log_density)[(low < axis) & (axis < high)].sum() > 0.9
    assert high - low < 0.045 or child.warnings


@pytest.mark.accuracy
def test_neither_threads_nor_restarts_change_a_bit(found, own_daemon):
    definition = pulse_job()[0]
    with own_daemon("--threads", "1") as restarted:
        job = restarted.submit(definition)
        for _ in range(6):
            taken = lease(restarted, definition, max=5000, wait=60)
            send(restarted, taken, answers(noisy_pulse, taken["tasks"]))
            restarted.stop(signal.SIGKILL)
            restarted.start()
        assert outcome(serve(restarted, definition, noisy_pulse, job)) == outcome(found)


@pytest.mark.accuracy
def test_more_simulations_and_a_calibration_follow_it(daemon, found):
    _, axis, log_density = pulse_job()
    definition = found.get()["definition"]
    more = serve(daemon, definition, noisy_pulse, found.derive(inference={"simulations": 500}))
    assert more.calls == 500
    assert_right(more, axis, log_density)
    mocks = serve(daemon, definition, noisy_pulse, more.derive(calibration={"simulations": 100}))
    assert mocks.result["compression"] == more.result["compression"]
    assert mocks.result["calibration"]["passed"]


@pytest.mark.accuracy
def test_invalid_simulations_weigh_on_it(daemon):
    definition, axis, log_density = pulse_job(inference=CALLS)
    peak = axis[log_density.argmax()]

    def simulator(p, rng):
        data = noisy_pulse(p, rng)
        return data * np.nan if p["when"] > peak and rng.random() < 0.8 else data

    job = run_remote(daemon, definition, simulator)
    assert_right(job, axis, log_density + np.log(np.where(axis > peak, 0.2, 1)))


def decay():
    times = np.linspace(0, 5, 400)

    def simulator(p, rng):
        return np.exp(-p["x"] * times) + 0.05 * rng.normal(size=400)

    def log_likelihood(x, data):
        return stats.norm.logpdf(data, np.exp(-np.outer(x, times)), 0.05).sum(axis=1)

    return uniform("x", 0.01, 500), 1.2, (1, 1.4), simulator, log_likelihood


def epidemic():
    def cases(r0):
        well, ill, weeks = 1 - 1e-4, 1e-4, []
        for _ in range(20):
            ill = well * -np.expm1(-r0 * ill)
            well = well - ill
            weeks.append(1e5 * ill + 0.1)
        return np.stack(weeks, axis=-1)

    def log_likelihood(x, data):
        return stats.poisson.logpmf(data, cases(x)).sum(axis=1)

    return (
        uniform("x", 1, 5),
        1.8,
        (1.78, 1.82),
        lambda p, rng: rng.poisson(cases(p["x"])),
        log_likelihood,
    )


def zero_or_log_normal():
    def simulator(p, rng):
        return (rng.random(200) < 0.4) * np.exp(p["x"] + 1.5 * rng.normal(size=200))

    def log_likelihood(x, data):
        return stats.norm.logpdf(np.log(data[data > 0]), x[:, None], 1.5).sum(axis=1)

    return uniform("x", -3, 5), 2.5, (1.5, 3.5), simulator, log_likelihood


def laplace_scale():
    def log_likelihood(x, data):
        return stats.laplace.logpdf(data, 0, x[:, None]).sum(axis=1)

    return (
        uniform("x", 0.2, 5),
        1.3,
        (0.2, 5),
        lambda p, rng: rng.laplace(0, p["x"], 15),
        log_likelihood,
    )


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "case",
    [
        decay,
        epidemic,
        zero_or_log_normal,
        laplace_scale,
    ],
)
def test_one_parameter_under_a_flat_prior(daemon, case):
    prior, truth, ends, simulator, log_likelihood = case()
    data = simulator({"x": truth}, np.random.default_rng(0))
    job = run_remote(daemon, remote_job([prior], data, inference=CALLS), simulator)
    axis = np.linspace(*ends, 2000)
    assert_right(job, axis, log_likelihood(axis, data))


@pytest.mark.accuracy
def test_mirror_modes_are_tested_on_their_own_scale_and_not_warned_of(daemon):
    wave = np.cos(3 * TIMES[::2])

    def simulator(p, rng):
        return rng.laplace(p["x"] ** 2 * wave, 0.2 + 0.1 * p["x"] ** 2)

    data, axis = simulator({"x": 1.5}, np.random.default_rng(0)), np.linspace(-3, 3, 4000)
    job = run_remote(daemon, remote_job([uniform("x", -3, 3)], data, inference=CALLS), simulator)
    squares = axis[:, None] ** 2
    exact = stats.laplace.logpdf(data, squares * wave, 0.2 + 0.1 * squares)
    assert_right(job, axis, exact.sum(axis=1))
    assert job.result["compression"]["direct"] and job.warnings == {}


@pytest.mark.accuracy
@pytest.mark.parametrize("seed", range(3))
def test_summaries_do_not_smear_mirror_modes(daemon, seed):
    def simulator(p, rng):
        return np.concatenate([rng.normal(size=10) * (0.05 + p[name] ** 2) for name in "ab"])

    data, axis = simulator({"a": 2, "b": 1}, np.random.default_rng(0)), np.linspace(0, 3, 2000)
    settings = {
        "compression": {"type": "learned_score"},
        "inference": {"simulations": 2000, "estimators": [{"type": "mdn"}]},
        "seed": seed,
    }
    priors = [uniform(name, -3, 3) for name in "ab"]
    job = run_remote(daemon, remote_job(priors, data, **settings), simulator)
    exact = stats.norm.logpdf(data[:10], 0, 0.05 + axis[:, None] ** 2).sum(axis=1)
    _, one_mode = on_grid(axis, special.softmax(exact))
    assert np.abs(job.samples()[:, 0]).std() < 1.4 * one_mode


@pytest.mark.accuracy
@pytest.mark.parametrize("compression", ["regression", "imnn", "learned_score"])
def test_each_learned_compression_finds_the_scale_of_laplace_draws(daemon, compression):
    prior, truth, ends, simulator, log_likelihood = laplace_scale()
    data, axis = simulator({"x": truth}, np.random.default_rng(0)), np.linspace(*ends, 2000)
    settings = {"compression": {"type": compression}, "inference": {"simulations": 20000}}
    job = run_remote(daemon, remote_job([prior], data, **settings), simulator)
    exact = on_grid(axis, special.softmax(log_likelihood(axis, data)))
    assert_agrees(job.moments("x"), exact, 0.2, 0.1)


@pytest.mark.accuracy
@pytest.mark.parametrize("marked", [False, True], ids=["sentinels", "gaps"])
def test_a_table_with_a_third_of_its_cells_missing(daemon, marked):
    def simulator(p, rng):
        cells = rng.normal([p["a"], p["b"], p["c"]], size=(20, 3))
        return cells if marked else np.where(rng.random((20, 3)) < 1 / 3, -99, cells)

    rng = np.random.default_rng(0)
    cells, missing = rng.normal([1, -0.5, 2], size=(20, 3)), rng.random((20, 3)) < 1 / 3
    definition = remote_job([normal(name, 0, 2) for name in "abc"], cells, inference=CALLS)
    definition["observation"] = np.where(missing, None if marked else -99, cells).tolist()
    precision = (~missing).sum(axis=0) + 1 / 4
    exact = (cells * ~missing).sum(axis=0) / precision, precision**-0.5
    job = run_remote(daemon, definition, simulator)
    assert_agrees(job.moments("abc"), exact, 0.38, 0.15)
    assert (job.result["compression"]["type"] == "emulator") <= marked


@pytest.mark.accuracy
def test_the_memory_of_a_series_lies_in_its_correlations(daemon):
    def simulator(p, rng):
        x = rng.normal(size=60)
        for i in range(1, 60):
            x[i] = p["memory"] * x[i - 1] + np.sqrt(1 - p["memory"] ** 2) * x[i]
        return x

    data, axis = simulator({"memory": 0.5}, np.random.default_rng(0)), np.linspace(-0.9, 0.9, 1000)
    exact = stats.norm.logpdf(data[1:], np.outer(axis, data[:-1]), np.sqrt(1 - axis**2)[:, None])
    job = run_remote(daemon, remote_job([uniform("memory", -0.9, 0.9)], data), simulator)
    assert_right(job, axis, exact.sum(axis=1))
    assert_agrees(
        job.moments(["memory"]), on_grid(axis, special.softmax(exact.sum(axis=1))), 0.38, 0.2
    )
