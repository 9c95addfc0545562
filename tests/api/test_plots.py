"""The figures, read back from their SVG and held against independent samples and closed forms."""

import itertools

import numpy as np
import pytest
from scipy import stats

from tests.harness import supernovae
from tests.harness.data import example, merged
from tests.harness.figures import SVG, Figure, inside, loops
from tests.harness.linear import linear_job, normal, small_job, uniform
from tests.harness.remote import answers, lease, linear_simulator, remote_job, run_remote, send

EXACT = {"method": "exact", "simulations": None}
MINUS = "\N{MINUS SIGN}"


def misses(figure, names, samples):
    """How far, in points, each contour's share of the samples is from what it claims."""
    return [
        100 * inside(figure.contour(names[i], names[j], level), samples[:, [i, j]]).mean() - level
        for i, j in itertools.combinations(range(len(names)), 2)
        for level in (68, 95)
    ]


@pytest.mark.accuracy
def test_jla_contours_hold_their_share_of_independent_exact_samples(daemon, public):
    catalogue = daemon.upload("plots-jla", public / "supernovae" / "jla_lcparams.txt")
    definition = example("jla", model={"catalogue": catalogue})
    names = supernovae.PARAMETERS
    other = daemon.run(merged(definition, inference=EXACT | {"samples": 50000}, seed=77))
    samples = other.samples(nuisance=True)
    exact = Figure(daemon.run(merged(definition, inference=EXACT)), nuisance=True)
    assert np.abs(misses(exact, names, samples)).max() < 2
    assert len(exact.source) < 300_000
    learned = [Figure(daemon.run(definition | {"seed": seed})) for seed in range(1, 6)]
    assert np.median([np.abs(misses(one, names[:2], samples)).max() for one in learned]) < 2
    widened = samples.mean(axis=0) + 1.1 * (samples - samples.mean(axis=0))
    assert np.abs(misses(exact, names, widened)).max() > 5
    assert exact.title("omega_m") == "Ωm" and exact.title("delta_M") == "δM"


@pytest.mark.parametrize(("correlation", "top"), [(0, 0.3), (-0.9, 0.3), (0.999, 50)])
def test_a_posterior_piled_against_its_bounds(daemon, correlation, top):
    covariance = [[1, correlation], [correlation, 1]]
    priors = [uniform("a", 0, 50), uniform("b", -50, top)]
    job = daemon.run(linear_job(np.eye(2), [-1, 0], priors, covariance=covariance, inference=EXACT))
    draws = np.random.default_rng(0).multivariate_normal([-1, 0], covariance, 500_000)
    draws = draws[(draws[:, 0] > 0) & (draws[:, 1] < top)]
    figure = Figure(job)
    assert np.abs(misses(figure, "ab", draws)).max() < 2
    assert np.concatenate(figure.contour("a", "b", 68))[:, 0].min() == pytest.approx(0, abs=1e-3)
    x, height = figure.marginal("a")
    exact = stats.norm.pdf(x, -1) * stats.norm.cdf(
        top, correlation * (x + 1), np.sqrt(1 - correlation**2)
    )
    exact /= np.trapezoid(exact, x)
    assert x[0] == pytest.approx(0, abs=1e-3) and np.abs(height - exact).max() < 0.06 * exact[0]


def test_a_ring_keeps_its_hole_and_a_round_posterior_is_one_smooth_curve(daemon):
    def radius(p, rng):
        return np.hypot(p["a"], p["b"]) + 0.05 * rng.normal()

    priors = [uniform("a", -2, 2), uniform("b", -2, 2)]
    job = run_remote(daemon, remote_job(priors, 1, inference={"simulations": 600}), radius)
    figure = Figure(job)
    assert not inside(
        figure.contour("a", "b", 95), np.array([[0, 0], [0.55, 0.55], [1.2, 0]])
    ).any()
    assert np.abs(misses(figure, "ab", job.samples())).max() < 2
    for seed in range(5):
        job = daemon.run(
            linear_job(np.eye(2), [0, 0], [normal("a"), normal("b")], inference=EXACT, seed=seed)
        )
        (curve,) = Figure(job).contour("a", "b", 95)
        assert np.hypot(*curve.T) == pytest.approx(np.sqrt(stats.chi2.ppf(0.95, 2) / 2), rel=0.06)


SCALES = [
    (2.1e-9, 3e-11, f"a\u2009/\u200910{MINUS}9", lambda shown: shown * 1e-9),
    (-4e30, 1e30, "a\u2009/\u20091030", lambda shown: shown * 1e30),
    (2451545, 1e-2, f"a\u2005{MINUS}\u20052451545", lambda shown: shown + 2451545),
    (-70, 1e-6, f"(a\u2005+\u200570)\u2009/\u200910{MINUS}6", lambda shown: shown * 1e-6 - 70),
    (0, 1, "a", lambda shown: shown),
]


@pytest.mark.parametrize(("mean", "sd", "title", "value"), SCALES)
def test_ticks_and_titles_tell_the_true_values_at_any_scale(daemon, mean, sd, title, value):
    job = daemon.run(linear_job([[0]], [0], [normal("a", mean, sd)], inference=EXACT))
    figure = Figure(job)
    x, height = figure.marginal("a")
    assert figure.title("a") == title
    assert abs(value(np.trapezoid(x * height, x)) - mean) < 0.05 * sd


def test_every_axis_has_short_labels_that_do_not_touch(daemon):
    rng = np.random.default_rng(1)
    for _ in range(4):
        sds = 10 ** (rng.uniform(-3, 3, 8) * rng.choice([1, 10], 8))
        means = sds * rng.normal(size=8) * 10 ** rng.uniform(0, 6, 8)
        priors = [normal(f"p{k}", means[k], sds[k]) for k in range(8)]
        job = daemon.run(linear_job([[0] * 8], [0], priors, inference=EXACT | {"samples": 200}))
        figure = Figure(job)
        for k in range(8):
            pixels, values = figure.ticks(f"p{k}")
            widths = [
                6.5 * len("".join(t.itertext()))
                for t in figure.parts(f"p{k}", None if k == 7 else "p7", "x")
            ]
            assert len(set(values)) == len(values) >= 2 and max(widths) <= 8 * 6.5
            assert np.all(np.diff(pixels) > np.convolve(widths, [0.5, 0.5], "valid"))


def test_a_logarithmic_prior_over_decades_gets_a_logarithmic_axis(daemon):
    prior = {"parameter": "a", "type": "log_normal", "mean": np.log(1e-7), "sd": 2}
    figure = Figure(daemon.run(linear_job([[0]], [0], [prior], inference=EXACT)))
    x, height = figure.marginal("a", scale=np.log)
    assert np.abs(height - stats.norm.pdf(x, prior["mean"], 2)).max() < 0.01


@pytest.mark.parametrize(
    ("label", "shown"),
    [
        (r"\Omega_{\rm b} h^2", "Ωbh2"),
        (r"Mass $M / M_\odot$", "Mass\u00a0M/M⊙"),
        (r"\frac{\sqrt{x}}{2\pi}", "(√x)/(2π)"),
        (r"\hat{\theta}_i^{-1}", f"θ\u0302i{MINUS}1"),
        ("dark matter", "dark\u00a0matter"),
        (r"\unknown{x}", r"\unknown{x}"),
        ("a_b_c", "a_b_c"),
        ("{" * 90 + "x", "{" * 90 + "x"),
    ],
)
def test_labels_are_typeset_or_else_shown_as_they_are(daemon, label, shown):
    figure = Figure(daemon.run(small_job(labels={"a": label})))
    assert figure.title("a") == shown


def test_subscripts_are_smaller_and_lower(daemon):
    figure = Figure(daemon.run(small_job(labels={"a": r"\sigma_8 x"})))
    letter, script, after = figure.parts("a", None, "title")[0]
    assert letter.get("font-style") == "italic" and script.get("font-style") is None
    assert (
        float(script.get("font-size")) < 14
        and float(script.get("dy")) == -float(after.get("dy")) > 0
    )


@pytest.mark.parametrize(
    "text", ['</text><script>alert("1")</script>', "]]>&amp;'\x01\x1b\uffff\r\n", "é" * 100]
)
def test_names_and_labels_stay_text(daemon, text):
    job = daemon.run(small_job(name=text, labels={"a": text}))
    checked = job.derive(calibration={"simulations": 20}).finish()
    for figure in (
        Figure(checked, compare=job.id),
        Figure(job, "convergence"),
        Figure(checked, "coverage"),
    ):
        tags = {element.tag.removeprefix(SVG) for element in figure.root.iter()}
        assert tags <= {"svg", "title", "rect", "g", "path", "circle", "text", "tspan"}
        assert figure.root.find(f"{SVG}title").text[:8] == text[:8]
    headers = daemon.request("GET", f"{job.path}/plots/corner.svg").headers
    assert headers["Content-Security-Policy"].startswith("default-src 'none';")


def test_overlays_nuisances_and_true_values(daemon):
    mock = {"mock": {"a": 0.4, "b": -0.2}}
    job = daemon.run(small_job(name="ours", observation=mock, inference={"simulations": 200}))
    priors = [normal("z"), normal("a", 3, 0.1)]
    other = daemon.run(linear_job([[1, 0]], [0], priors, name="theirs", inference=EXACT))
    figure = Figure(job, nuisance=True, compare=other.id)
    assert set(figure.panels) == {("a", None), ("a", "b"), ("b", None)}
    assert {"ours", "theirs", "True values"} <= set(figure.texts)
    x, height = figure.marginal("a", layer=1)
    assert np.trapezoid(x * height, x) == pytest.approx(3, abs=0.01)
    upright, level = (loops(line)[0][0] for line in figure.parts("a", "b", "truth"))
    assert figure.values("a", upright[0]) == pytest.approx(0.4, abs=1e-3)
    assert figure.values("b", level[1], "y") == pytest.approx(-0.2, abs=1e-3)
    assert not Figure(job, truth=False).parts("a", None, "truth")
    assert ("b", "a") in Figure(job, parameters="b,a").panels
    assert Figure(job, theme="dark").root.get("fill") != figure.root.get("fill")


def test_rounds_are_drawn_while_the_job_runs(daemon):
    priors = [normal("n"), normal("a"), normal("b", 5)]
    definition = remote_job(
        priors, [0, 5], nuisance=["n"], inference={"simulations": 300, "rounds": 3}
    )
    job, simulator = daemon.submit(definition), linear_simulator([[0, 1, 0], [0, 0, 1]], 0.3)
    for plot in ("corner.svg", "corner.svg?rounds=true", "convergence.svg"):
        daemon.request("GET", f"{job.path}/plots/{plot}", 409)
    while (taken := lease(daemon, definition, wait=30, max=1000)) and len(
        job.get("rounds")["rounds"]
    ) < 2:
        send(daemon, taken, answers(simulator, taken["tasks"]))
    rounds = job.get("rounds")["rounds"]
    figure = Figure(job, rounds=True)
    assert [text[:7] for text in figure.texts[-2:]] == ["Round 2", "Round 1"]
    x, height = figure.marginal("b", layer=1)
    assert np.trapezoid(x * height, x) == pytest.approx(
        rounds[1]["posterior"]["b"]["mean"], abs=0.02
    )
    figure = Figure(job, "convergence")
    for name, known in (
        ("loss", [one["validation_loss"] for one in rounds]),
        ("b", [one["posterior"]["b"]["median"] for one in rounds]),
    ):
        (curve,) = loops(figure.parts("simulations", name, "middle")[0])
        assert figure.values(name, curve[:, 1], "y") == pytest.approx(known, abs=1e-3)
    (curve,) = loops(figure.parts("simulations", "a", "middle")[0])
    at = [[float(t.get("x")), float(t[0].text)] for t in figure.parts("simulations", "a", "x")]
    drawn = np.polyval(np.polyfit(*np.transpose(at), 1), curve[:, 0])
    assert drawn == pytest.approx([one["simulations"] for one in rounds], abs=0.1)
    daemon.request("DELETE", job.path, 204)


def test_coverage_shows_the_calibration_with_its_bands(daemon):
    job = daemon.run(small_job()).derive(calibration={"simulations": 100}).finish()
    calibration, figure = job.result["calibration"], Figure(job, "coverage")

    def drawn(name, part):
        return figure.values("a", loops(figure.parts("credibility", name, part)[0])[0][:, 1], "y")

    low, high = np.transpose(calibration["bands"]["coverage"])
    assert drawn("a", "coverage")[1:-1] == pytest.approx(calibration["coverage"]["a"], abs=1e-3)
    assert drawn("TARP", "coverage")[1:-1] == pytest.approx(
        calibration["tarp"]["coverage"], abs=1e-3
    )
    assert drawn("a", "band") == pytest.approx(np.r_[0, low, 1, 1, high[::-1], 0], abs=1e-3)


def test_a_plot_that_cannot_be_drawn_says_why(daemon):
    job = daemon.run(small_job())
    priors = [normal(f"p{k}") for k in range(33)]
    wide = daemon.run(linear_job([[1] * 33], [0], priors, inference=EXACT | {"samples": 10}))
    thirty = ",".join(f"p{k}" for k in range(30))
    for one, plot, status, words in [
        (job, "coverage.svg", 409, '"calibration"'),
        (wide, "convergence.svg?parameters=p0", 409, "no round"),
        (job, "corner.svg?parameters=a,c", 422, '"c"'),
        (job, "corner.svg?parameters=", 422, '""'),
        (job, "convergence.svg?parameters=b", 422, "nuisance"),
        (job, "corner.svg?compare=nothing", 404, "nothing"),
        (job, f"corner.svg?compare={wide.id}", 422, "none of"),
        (job, f"corner.svg?compare={f'{job.id},' * 6}", 413, "at most 5"),
        (job, "corner.svg?theme=red", 400, "dark"),
        (wide, "corner.svg", 413, "parameters=A,B"),
        (wide, f"corner.svg?parameters={thirty}&compare={wide.id}", 413, "limit is 600"),
    ]:
        assert words in daemon.request("GET", f"{one.path}/plots/{plot}", status).json()["detail"]
    assert "nan" not in Figure(wide, parameters="p0,p1,p0").source


def test_every_round_has_a_preview_while_a_neural_likelihood_is_in_the_blend(daemon):
    """The data's sign is random, which no summary of their mean survives."""

    def mirrored(p, rng):
        return rng.choice([-1, 1], 12) * p["a"] + 0.3 * rng.normal(size=12)

    data = mirrored({"a": 2}, np.random.default_rng(0))
    definition = remote_job(
        [uniform("a", 0, 4)],
        data,
        compression={"type": "learned_score"},
        inference={"simulations": 600, "rounds": 3},
    )
    job = run_remote(daemon, definition, mirrored)
    assert job.result["compression"]["direct"]
    means = [one["posterior"]["a"]["mean"] for one in job.get("rounds")["rounds"]]
    assert means == pytest.approx([np.abs(data).mean()] * 3, abs=0.3)
