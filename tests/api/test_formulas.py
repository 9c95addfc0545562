"""Derived parameters, held against numpy and against closed forms."""

import io
import zipfile

import numpy as np
import pytest

from tests.harness.linear import assert_agrees, linear_job, normal, posterior, small_job

DESIGN = np.array([[1, 0, 0.3], [1, 1, 0], [0, 2, 1], [1, -1, 1]])
DATA = np.array([0.5, 0.7, 0.2, -0.1])
SUM = {"total": "a + 2 * b"}


def three(**changes):
    settings = {"nuisance": ["c"], "inference": {"simulations": 1000}} | changes
    return linear_job(DESIGN, DATA, [normal(name) for name in "abc"], 0.3, **settings)


def exact_total(data):
    """Of a + 2 b, which is the first parameter in other coordinates."""
    change = np.array([[1, 2, 0], [0, 1, 0], [0, 0, 1]])
    design = DESIGN @ np.linalg.inv(change)
    mean, sd = posterior(design, 0.09 * np.eye(4), data, np.zeros(3), change @ change.T)
    return mean[0], sd[0]


@pytest.fixture(scope="module")
def parent(daemon):
    return daemon.run(three())


FORMULAS = {
    "-a^2 + 2^-b": lambda a, b, c: -(a**2) + 2**-b,
    "2 ** 3 ^ b / 4 / 2 - a - b": lambda a, b, c: 2 ** (3**b) / 8 - a - b,
    " sqrt( abs(a) ) * exp(-.5e-1*b)\n": lambda a, b, c: np.sqrt(abs(a)) * np.exp(-0.05 * b),
    "atan2(a, b) + hypot(a,b) * pi - e": lambda a, b, c: (
        np.arctan2(a, b) + np.hypot(a, b) * np.pi - np.e
    ),
    "max(a, min(b, c)) - log10(2 + sin(c))": lambda a, b, c: (
        np.maximum(a, np.minimum(b, c)) - np.log10(2 + np.sin(c))
    ),
    "f0 - f1 * +a": lambda a, b, c: -(a**2) + 2**-b - (2 ** (3**b) / 8 - a - b) * a,
}


def test_a_finished_job_gains_them_with_no_calls(parent):
    child = parent.derive(derived={f"f{k}": text for k, text in enumerate(FORMULAS)}).finish()
    samples, result = child.samples(nuisance=True), child.result
    assert result["simulations"]["total"] == 0
    assert result["parameters"] == ["a", "b", *result["derived"]]
    for k, function in enumerate(FORMULAS.values()):
        values = function(*samples[:, :3].T)
        np.testing.assert_allclose(samples[:, 3 + k], values, rtol=1e-12, atol=1e-13)
        marginal = result["posterior"][f"f{k}"]
        assert marginal["mean"] == pytest.approx(values.mean())
        assert 0.005 < marginal["mean_error"] / marginal["sd"] < 0.1
        assert marginal.get("approximate", False) == (k == 4)
    np.testing.assert_allclose(result["covariance"], np.cov(child.samples().T), atol=1e-12)
    best = result["best_fit"]
    assert best["f0"] == pytest.approx(-(best["a"] ** 2) + 2 ** -best["b"])


def test_names_with_signs_and_fixed_values_are_read_whole(daemon):
    job = linear_job(
        DESIGN,
        DATA,
        [normal("x"), normal("x-1")],
        fixed={"k[0]": 0.25},
        derived={"y": "x-1 - x - 1 + k[0]"},
        inference={"method": "exact", "samples": 100},
    )
    x, other, y = daemon.run(job).samples().T
    np.testing.assert_allclose(y, other - x - 0.75, atol=1e-14)


def test_they_appear_in_every_export_and_plot(daemon):
    mock = {"mock": {"a": 0.5, "b": 1}}
    job = daemon.run(three(derived=SUM, labels={"total": r"\Sigma"}, observation=mock))

    def text(part, **query):
        return daemon.request("GET", f"{job.path}/{part}", 200, params=query)

    assert r"$\Sigma$" in text("result", format="latex").text
    assert text("samples", format="csv").text.startswith("a,b,total\n")
    archive = zipfile.ZipFile(io.BytesIO(text("samples", format="getdist").content))
    assert b"total" in archive.read(f"{job.id}.paramnames")
    for plot, query in [("corner", {}), ("corner", {"rounds": True}), ("convergence", {})]:
        assert '"total"' in text(f"plots/{plot}.svg", **query).text
    text("plots/fit.svg")
    for one in job.get("rounds", samples=True)["rounds"]:
        rows = np.array(one["samples"])
        np.testing.assert_allclose(rows[:, 2], rows[:, :2] @ [1, 2], atol=1e-12)
    assert job.get("simulations", limit=1)["parameters"] == ["a", "b", "c"]
    assert np.isfinite(job.evaluate([[0.5, 1]])[0][0])


def test_many_observations_and_calibration_have_them(parent):
    many = DATA + np.random.default_rng(0).normal(0, 0.1, (5, 4))
    table = parent.derive(derived=SUM, observations=many.tolist()).finish().get("posteriors")
    assert table["parameters"] == ["a", "b", "total"]
    found = np.array(table["mean"])[:, 2], np.array(table["sd"])[:, 2]
    assert_agrees(found, np.array([exact_total(row) for row in many]).T, 0.25, 0.15)
    tested = parent.derive(derived=SUM | {"sign": "floor(a)"}, calibration={"simulations": 300})
    calibration = tested.finish().result["calibration"]
    assert calibration["passed"] and abs(calibration["coverage68"]["total"] - 0.68) < 0.08
    assert '"total"' in parent.daemon.request("GET", f"{tested.path}/plots/coverage.svg").text


def test_one_that_never_varies_is_drawn_too(parent):
    job = parent.derive(derived={"zero": "0 * a", "one": "1"}).finish()
    assert job.result["posterior"]["one"]["sd"] == 0
    for plot in ("corner", "intervals"):
        assert "nan" not in job.daemon.request("GET", f"{job.path}/plots/{plot}.svg", 200).text


def test_a_combined_job_has_them(daemon, parent):
    model = {"type": "combined", "jobs": [parent.id]}
    job = daemon.run({"model": model, "priors": [normal("a"), normal("b")], "derived": SUM})
    assert_agrees(job.moments(["total"]), exact_total(DATA), 0.12, 0.1)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("a +", "expected at the end"),
        ("a b", 'an operator was expected at "b"'),
        ("(a", "closing bracket"),
        ("max(a)", "a comma"),
        ("sqrt(a, b)", "closing bracket"),
        ("system(a)", 'no function "system"'),
        ("__import__('os')", "no function"),
        ("z * 2", '"z" is neither a parameter'),
        ("y", '"y" is neither'),
        ("", "expected at the end"),
        ("(" * 500 + "a" + ")" * 500, "nested"),
        ("-" * 1500 + "a", "nested"),
        (3, "text"),
    ],
)
def test_a_bad_formula_is_refused(daemon, formula, words):
    problem = daemon.request("POST", "/jobs", 422, json=small_job(derived={"y": formula})).json()
    assert problem["errors"][0]["pointer"] == "/derived/y" and words in problem["detail"]


def test_names_and_nuisances_are_checked(daemon, parent):
    def refusal(**patch):
        return daemon.request("POST", "/jobs", 422, json={"from": parent.id, **patch}).text

    assert "a parameter already" in refusal(derived={"c": "a"})
    assert "depends on the nuisance" in refusal(derived={"u": "c", "v": "u"}, calibration={})


def test_a_formula_with_no_value_fails_the_job_and_loses_nothing(daemon):
    job = daemon.submit(small_job(derived={"root": "sqrt(a - 0.5)"}))
    assert "formula of root has no finite value" in job.get(wait=60)["error"]
    mended = job.derive(derived={"root": "sqrt(max(a - 0.5, 0))"}).finish()
    assert mended.result["simulations"]["reused"] == 60
