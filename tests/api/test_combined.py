"""Products of finished jobs' likelihoods, against closed forms and DESI with JLA."""

import signal

import numpy as np
import pytest
from scipy import stats

import delfi
from tests.harness import bao
from tests.harness.daemon import outcome
from tests.harness.linear import assert_agrees, linear_job, normal, on_grid, posterior, uniform
from tests.harness.priors import tension
from tests.harness.remote import blind_score, linear_simulator, remote_job, run_remote, serve

FIRST = np.array([[1, 0.5, 1], [0, 1, 0.3], [1, 1, 0], [0.5, 0, 1]])  # a, b, and the nuisance m
SECOND = np.array([[1, 1, 0], [-1, 0, 1], [2, 0.5, 0.5], [0, 1, 1]])  # a, c, and the nuisance n
SEEN = np.array([1.2, 0.3, 0.9, 0.8]), np.array([0.2, -0.5, 1.1, -0.2])
WIDE = [normal(name, 0, 2) for name in "abc"]


def combined(jobs, priors=WIDE, **rest):
    model = {"type": "combined", "jobs": [job.id for job in jobs], **rest.pop("model", {})}
    return {"model": model, "priors": priors, **rest}


def part(daemon, k, kind="delfi", names=None, **rest):
    names = names or ("abm", "acn")[k]
    priors = [normal(names[0], 0.3, 1), uniform(names[1], -4, 4), normal(names[2], 0, 0.5)]
    design, rest = (FIRST, SECOND)[k], {"nuisance": [names[2]]} | rest
    if kind in ("delfi", "exact"):
        inference = {"method": kind, "simulations": 2000}
        return daemon.run(linear_job(design, SEEN[k], priors, 0.4, inference=inference, **rest))
    rest |= {"compression": {"type": kind}, "inference": {"simulations": 3000}}
    return run_remote(daemon, remote_job(priors, SEEN[k], **rest), linear_simulator(design, 0.4))


def exact():
    design = np.zeros((8, 5))
    design[:4, [0, 1, 3]], design[4:, [0, 2, 4]] = FIRST, SECOND
    spread = np.diag([4, 4, 4, 0.25, 0.25])
    mean, sd = posterior(design, 0.16 * np.eye(8), np.concatenate(SEEN), np.zeros(5), spread)
    return mean[:3], sd[:3]


def refusal(daemon, definition):
    errors = daemon.request("POST", "/jobs", 422, json=definition).json()["errors"]
    return {error["pointer"]: error["detail"] for error in errors}


@pytest.fixture(scope="module")
def parts(daemon):
    return [part(daemon, 0), part(daemon, 1)]


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "kinds",
    [
        ("delfi", "delfi"),
        ("exact", "exact"),
        ("score", "none"),
        pytest.param(("learned_score", "exact"), marks=pytest.mark.slow),
    ],
    ids="-".join,
)
def test_shared_and_private_parameters_get_the_joint_posterior_under_the_new_priors(daemon, kinds):
    job = daemon.run(combined([part(daemon, k, kind) for k, kind in enumerate(kinds)]))
    assert_agrees(job.moments("abc"), exact(), 0.2, 0.1)
    result = job.result
    assert result["simulations"]["total"] == 0 and not result["warnings"]
    assert result["tension"]["p_value"] > 0.05
    assert np.all(np.abs(list(result["best_fit"].values()) - exact()[0]) < 0.4 * exact()[1])


def test_its_likelihood_is_the_sum_of_the_parts(daemon, parts):
    points = np.random.default_rng(0).normal(0.3, 0.3, (5, 3))
    both = parts[0].evaluate(points[:, :2])[0] + parts[1].evaluate(points[:, ::2])[0]
    likelihood, prior = daemon.run(combined(parts)).evaluate(points)
    assert likelihood == pytest.approx(both)
    assert prior == pytest.approx(stats.norm(0, 2).logpdf(points).sum(1))


def test_every_route_of_a_job_answers(daemon, parts):
    job = daemon.run(combined(parts, nuisance=["c"]))
    assert_agrees(job.moments("abc"), exact(), 0.2, 0.1)
    assert job.result["parameters"] == ["a", "b"] and job.result["joint"]
    assert job.get("simulations")["simulations"] == [] and job.get("rounds")["rounds"] == []
    assert np.isfinite(job.evaluate([exact()[0][:2]])[0]).all()
    for path in ("result?format=latex", "samples?format=getdist", "simulations?format=csv"):
        daemon.request("GET", f"{job.path}/{path}", 200)
    daemon.request("GET", f"{job.path}/plots/corner.svg?compare={parts[0].id}", 200)
    assert job.get("compression")["hardened"] == []
    for path in ("plots/convergence.svg", "plots/coverage.svg"):
        assert daemon.request("GET", f"{job.path}/{path}").status_code in (404, 409), path
    daemon.request("POST", "/validations", 200, json=combined(parts))


def test_it_outlives_its_parts_and_a_restart(own_daemon):
    with own_daemon() as daemon:
        parts = [part(daemon, 0), part(daemon, 1, "score")]
        before = outcome(daemon.submit(combined(parts)))
        job = daemon.submit(combined(parts))
        for one in parts:
            daemon.request("DELETE", one.path, 204)
        daemon.stop(signal.SIGKILL)
        daemon.start()
        assert outcome(job) == before
        assert np.isfinite(job.evaluate([exact()[0]])[0]).all()
        narrow = job.derive(priors=[uniform("a", 0.6, 2), *WIDE[1:]]).finish()
        assert narrow.samples()[:, 0].min() >= 0.6
        nested = daemon.run(combined([job]))
        assert [one["job"] for one in nested.result["parts"]] == [one.id for one in parts]


def test_what_would_count_twice_is_refused_with_the_reason(daemon, parts):
    def reason(*jobs):
        return refusal(daemon, combined(jobs))["/model/jobs"]

    assert "same observation" in reason(parts[0], parts[0])
    assert "same observation" in reason(parts[0], parts[0].derive(seed=3).finish())
    assert "comes twice" in reason(parts[0], daemon.run(combined(parts)))
    assert 'marginalised "m"' in reason(parts[0], part(daemon, 1, names="acm"))
    assert 'marginalised "m"' in reason(parts[0], part(daemon, 1, names="amn"))
    twin = part(daemon, 0, names="acn")
    assert "independent" in reason(parts[0], twin)
    daemon.run(combined([parts[0], twin], model={"independent": True}))


def test_other_mistakes_are_refused_with_their_cause(daemon, parts):
    waiting = daemon.submit(remote_job([normal("a")], [0]))
    assert "succeeded" in refusal(daemon, combined([parts[0], waiting]))["/model/jobs/1"]
    daemon.request("DELETE", waiting.path, 204)
    assert "/model/jobs/1" in refusal(daemon, combined([parts[0], waiting]))
    assert "/model/jobs" in refusal(daemon, combined([]))
    assert '"c"' in str(refusal(daemon, combined(parts, WIDE[:2])))
    assert '"m"' in str(refusal(daemon, combined(parts, [*WIDE, normal("m")])))
    assert "/observation" in refusal(daemon, combined(parts, observation=[1]))
    more = {"from": daemon.run(combined(parts)).id, "inference": {"simulations": 100}}
    assert "derive a job from a part" in refusal(daemon, more)["/inference/simulations"]


def test_a_part_is_warned_of_where_it_was_not_trained_and_can_then_simulate_there(daemon):
    """The second part is far sharper, and pulls the product beyond the first one's prior."""

    def simulator(p, rng):
        return p["a"] + 0.3 * np.sin(2 * p["a"]) + rng.normal(size=1)

    definition = remote_job([uniform("a", -1.5, 1.5)], [0.5], inference={"simulations": 1000})
    first = run_remote(daemon, definition, simulator)
    second = daemon.run(linear_job([[1]], [2.2], [uniform("a", -5, 5)], 0.3))
    priors = [uniform("a", -5, 5)]
    assert "from -1.5 to 1.5" in refusal(daemon, combined([first, second], priors))["/priors"]
    job = daemon.run(combined([first, second], priors, model={"extrapolate": True}))
    assert first.id in job.warnings["prior_outside_simulations"]
    assert [one["outside"] > 0.5 for one in job.result["parts"]] == [True, False]

    there = [{"parameter": "a", "type": "samples", "job": job.id, "proposal": True}]
    mended = first.derive(priors=there, inference={"simulations": 1000})
    serve(daemon, definition, simulator, mended).finish()
    assert "counts that twice" in mended.result["notes"][0]
    job = daemon.run(combined([mended, second], priors, model={"extrapolate": True}))
    axis = np.linspace(0, 4, 1000)
    misfit = (axis + 0.3 * np.sin(2 * axis) - 0.5) ** 2 + ((axis - 2.2) / 0.3) ** 2
    assert_agrees(job.moments("a"), on_grid(axis, np.exp(-misfit / 2)), 0.3, 0.2)
    assert not job.warnings


@pytest.fixture(scope="module")
def sine(daemon):
    """Beyond the range where it is trained, its likelihood has a second mode, at 2.6."""
    definition = remote_job([uniform("a", 0, 1)], [0.5], inference={"simulations": 300})
    return run_remote(daemon, definition, lambda p, rng: rng.normal([np.sin(p["a"])], 0.05))


def test_a_part_is_not_used_beyond_its_range_unasked(daemon, sine):
    wide = [uniform("a", 0, 4)]
    assert sine.get("likelihood")["trained"] == {"a": {"min": 0, "max": 1}}
    assert "from 0 to 1" in refusal(daemon, combined([sine], wide))["/priors"]
    vague = daemon.run(linear_job([[1]], [2], wide, 1.5))
    assert sine.id in refusal(daemon, combined([sine, vague], wide))["/priors"]
    job = daemon.run(combined([sine], [uniform("a", 0, 1)]))
    assert sine.id in refusal(daemon, {"from": job.id, "priors": wide})["/priors"]
    assert job.derive(priors=wide, model={"extrapolate": True}).finish()
    other = daemon.run(linear_job([[1]], [2], [normal("b")]))
    fixed = combined([sine, other], [normal("b")], fixed={"a": 2.6})
    assert "from 0 to 1" in refusal(daemon, fixed)["/fixed"]


def test_a_part_that_rules_out_the_rest_lets_the_prior_be_wider(daemon, sine):
    wide = [uniform("a", 0, 4)]
    sharp = daemon.run(linear_job([[1]], [0.6], wide, 0.05))
    axis = np.linspace(0, 4, 4000)
    exact = on_grid(axis, np.exp(-((np.sin(axis) - 0.5) ** 2 + (axis - 0.6) ** 2) / 0.005))
    assert_agrees(daemon.run(combined([sine, sharp], wide)).moments("a"), exact, 0.3, 0.15)


def test_the_tail_of_a_prior_beyond_the_range_gets_no_samples(daemon):
    """The part knows nothing, so its own posterior is as wide as its range."""
    blind = daemon.run(linear_job([[0.001]], [0], [uniform("a", -2.5, 2.5)]))
    samples = daemon.run(combined([blind], [normal("a")])).samples()
    assert 2.4 < np.abs(samples).max() <= 2.5


def test_a_heavy_tailed_prior_may_be_kept_and_an_exact_part_has_no_range(daemon):
    heavy = [{"parameter": "a", "type": "student_t", "df": 1, "location": 0, "scale": 1}]
    daemon.run(combined([daemon.run(linear_job([[1]], [0], heavy, 3))], heavy))
    exact = daemon.run(linear_job([[1]], [0], [uniform("a", 0, 1)], inference={"method": "exact"}))
    assert daemon.run(combined([exact], [uniform("a", -9, 9)])).samples().min() < -2


def posterior_of(job, name="a", **more):
    return {"parameter": name, "type": "samples", "job": job.id, **more}


def test_a_posterior_is_no_prior_for_its_own_observation(daemon):
    data = np.random.default_rng(0).normal(0.5, 0.3, 9)

    def job_on(values, *priors):
        return linear_job(np.ones((len(values), len(priors))), values, list(priors), 0.3)

    first = daemon.run(job_on(data, normal("a")))
    child = {"from": first.id, "priors": [posterior_of(first)]}
    assert "count twice" in refusal(daemon, child)["/priors/0/job"]
    for again in (data, data[::-1], data[:4], np.r_[data, 0.1]):
        assert "/priors/0/job" in refusal(daemon, job_on(again, posterior_of(first)))
    daemon.run(job_on(data, posterior_of(first, independent=True)))
    # Nor is one that has it only through its own prior, or as one of its parts.
    second = daemon.run(job_on(data + 0.1, posterior_of(first)))
    assert "/priors/0/job" in refusal(daemon, job_on(data, posterior_of(second)))
    both = daemon.run(combined([first, second], [normal("a", 0.5, 0.03)]))
    assert "/priors/0/job" in refusal(daemon, job_on(data, posterior_of(both)))
    assert "/priors/0/job" in refusal(daemon, combined([first], [posterior_of(first)]))


def test_nor_may_a_parts_nuisance_carry_another_parts_observation(daemon):
    source = daemon.run(linear_job([[1], [2]], [0.1, 0.2], [normal("m")]))
    first = daemon.run(linear_job([[1], [1]], [0.1, 0.2], [normal("a")]))
    priors = [normal("a"), posterior_of(source, "m")]
    second = daemon.run(linear_job([[1, 1]], [0.4], priors, nuisance=["m"]))
    assert "nuisances" in refusal(daemon, combined([first, second], [normal("a")]))["/model/jobs"]


def test_parts_in_different_units_are_refused(daemon):
    jobs = [
        daemon.run(linear_job([[1]], [seen], [normal("a")], units={"a": unit}))
        for seen, unit in ((0.1, "pc"), (0.2, "kpc"))
    ]
    assert "in one unit" in refusal(daemon, combined(jobs, [normal("a")]))["/model/jobs"]
    assert "/units" in refusal(daemon, {"from": jobs[0].id, "units": {"a": "kpc"}})


def test_a_score_that_loses_information_warns_in_the_product_too(daemon):
    priors, first = [uniform("a", 0, 1)], blind_score(daemon)
    job = daemon.run(combined([first, daemon.run(linear_job([[1]], [0.5], priors, 1))], priors))
    assert first.warnings["information_lost"] in job.warnings["information_lost"]
    assert first.id in job.warnings["information_lost"]


def test_the_tension_of_normal_parts_is_their_chi_square(daemon):
    for seed, offset in enumerate([1.0, 2.0, 4.5]):
        job, chi_square = tension(daemon, seed, offset)
        found = job.result["tension"]
        assert found["chi_square"] == pytest.approx(chi_square, abs=0.5, rel=0.15)
        assert found["degrees"] == pytest.approx(2, abs=0.5)
        assert ("tension" in job.warnings) == (offset > 4)


@pytest.mark.study
def test_few_consistent_pairs_are_warned_of_and_nearly_all_at_four_sigma(daemon):
    jobs = [tension(daemon, seed)[0] for seed in range(100)]
    assert sum("tension" in job.warnings for job in jobs) <= 3
    assert stats.kstest([job.result["tension"]["p_value"] for job in jobs], "uniform").pvalue > 0.01
    assert sum("tension" in tension(daemon, seed, 4)[0].warnings for seed in range(40)) >= 38


@pytest.mark.accuracy
def test_desi_alone_and_with_jla_by_the_median_of_twenty_seeds(daemon, public):
    """And none may have a false mode, as a trend could make in the corners of its rows."""
    client = delfi.Client(daemon.url, daemon.token)
    runs = [bao.run(client, public, seed) for seed in range(20)]
    of_desi, of_jla = bao.log_likelihoods(public)
    for results, level in zip(zip(*runs, strict=True), [of_desi, of_desi + of_jla], strict=True):
        mean, sd = bao.moments(level)
        shifts = [np.abs((r.samples.mean(0) - mean) / sd).max() for r in results]
        widths = [np.abs(r.samples.std(0) / sd - 1).max() for r in results]
        assert np.median(shifts) < 0.15 and np.median(widths) < 0.1, (shifts, widths)
        assert max(shifts) < 0.6 and max(widths) < 0.2, (shifts, widths)
