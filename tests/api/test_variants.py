"""Children that fix, narrow or widen parameters with no new calls, against closed forms."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.harness.linear import assert_agrees, linear_job, normal, posterior, uniform
from tests.harness.remote import linear_simulator, remote_job, run_remote

NAMES = ["a", "b", "m", "n"]
X = np.linspace(-1, 1, 24)
DESIGN = np.c_[np.ones(24), X, 1 + 0.4 * X**2, X + 0.5 * np.sin(4 * X)]
NOISE = 0.25 * np.eye(24)
DATA = DESIGN @ [0.4, -0.3, 0.2, 0.1] + np.random.default_rng(0).normal(0, 0.5, 24)
SIMULATOR = linear_simulator(DESIGN, np.linalg.cholesky(NOISE))
COMMON = {"nuisance": ["m", "n"], "inference": {"simulations": 3000}}


def priors(m=0.3, n=0.3):
    return [normal("a"), normal("b"), normal("m", 0, m), normal("n", 0, n)]


def exact(sds, means=(0, 0, 0, 0)):
    return posterior(DESIGN, NOISE, DATA, np.array(means), np.diag(np.square(sds)))


def run(daemon, kind, **changes):
    if kind in ("built-in", "exact"):
        method = {"inference": {"method": "exact"}} if kind == "exact" else {}
        return daemon.run(linear_job(DESIGN, DATA, priors(), 0.5, **COMMON | method | changes))
    if kind == "table":
        rng = np.random.default_rng(1)
        rows = rng.normal(0, [1, 1, 0.6, 0.6], (3000, 4))
        data = rows @ DESIGN.T + rng.normal(0, 0.5, (3000, 24))
        model = {"type": "prerun", "parameters": rows.tolist(), "data": data.tolist()}
        return daemon.run(remote_job(priors(), DATA, model=model, nuisance=["m", "n"], **changes))
    compression = {"compression": {"type": kind}}
    return run_remote(
        daemon, remote_job(priors(), DATA, **COMMON | compression | changes), SIMULATOR
    )


KINDS = [
    "built-in",
    "exact",
    "score",
    *(pytest.param(kind, marks=pytest.mark.accuracy) for kind in ("auto", "regression", "table")),
]


def check(job, names, expected):
    places = [NAMES.index(name) for name in names]
    assert_agrees(job.finish().moments(names), np.array(expected)[:, places], 0.3, 0.15)
    assert job.warnings == {} and job.result["simulations"]["total"] == 0


@pytest.mark.parametrize("kind", KINDS)
def test_parameters_are_fixed_and_narrowed(daemon, kind):
    parent = run(daemon, kind)
    fixed = parent.derive(fixed={"m": 0.2, "n": -0.1})
    check(fixed, "ab", exact([1, 1, 1e-6, 1e-6], [0, 0, 0.2, -0.1]))
    assert fixed.result["nuisance"] == {} and fixed.samples(nuisance=True).shape[1] == 2
    check(parent.derive(priors=priors(0.01, 0.02)), "ab", exact([1, 1, 0.01, 0.02]))
    alone = parent.derive(fixed={"a": 0.5}, derived={"twice": "2 * b + a"})
    check(alone, "b", exact([1e-6, 1, 0.3, 0.3], [0.5, 0, 0, 0]))
    assert alone.result["parameters"] == ["b", "twice"] and len(alone.evaluate([[0.1]])[0]) == 1
    check(fixed.derive(fixed={"m": None, "n": None}), "ab", exact([1, 1, 0.3, 0.3]))


@pytest.mark.parametrize("kind", KINDS)
def test_priors_widen_within_the_training_priors(daemon, kind):
    parent = run(daemon, kind, training_priors=priors(0.6, 0.6)[2:])
    assert_agrees(parent.moments(NAMES), exact([1, 1, 0.3, 0.3]), 0.3, 0.15)
    check(parent.derive(priors=priors(0.6, 0.5)), NAMES, exact([1, 1, 0.6, 0.5]))
    check(parent.derive(fixed={"m": 0}), "abn", exact([1, 1, 1e-6, 0.3]))
    if kind not in ("exact", "table"):
        beyond = parent.derive(priors=priors(3, 0.3)).finish()
        assert "prior_outside_simulations" in beyond.warnings


def test_a_fixed_parameter_may_be_left_out_of_the_priors(daemon):
    grouped = [{"parameters": NAMES, "type": "normal", "mean": 0, "sd": [1, 1, 0.3, 0.3]}]
    parent = run(daemon, "built-in", priors=grouped)
    rest = [{"parameters": ["a", "b", "n"], "type": "normal", "mean": 0, "sd": [1, 0.5, 0.3]}]
    child = parent.derive(priors=rest, nuisance=["n"], fixed={"m": 0.1})
    check(child, "abn", exact([1, 0.5, 1e-6, 0.3], [0, 0, 0.1, 0]))


def test_fixing_one_of_a_correlated_prior_conditions_the_others(daemon):
    covariance = np.diag([1, 1, 0.09, 0.09])
    covariance[2, 3] = covariance[3, 2] = 0.08
    joint = [{"parameters": NAMES, "type": "normal", "mean": 0, "covariance": covariance.tolist()}]
    child = run(daemon, "exact", priors=joint).derive(fixed={"m": 0.3})
    given = np.sqrt(0.09 - 0.08**2 / 0.09)
    check(child, "abn", exact([1, 1, 1e-6, given], [0, 0, 0.3, 0.3 * 0.08 / 0.09]))


def test_a_parameter_is_fixed_on_its_bound_or_in_logarithms(daemon):
    bounded = [*priors()[:2], uniform("m", 0, 0.5), uniform("n", 0.05, 1) | {"type": "log_uniform"}]
    child = run(daemon, "built-in", priors=bounded).derive(fixed={"m": 0, "n": 0.2})
    check(child, "ab", exact([1, 1, 1e-6, 1e-6], [0, 0, 0, 0.2]))


def test_what_cannot_hold_is_refused(daemon):
    def refusal(definition):
        return daemon.request("POST", "/jobs", 422, json=definition).json()["detail"]

    root = linear_job(DESIGN, DATA, [*priors()[:3], uniform("n", -1, 1)], 0.5, **COMMON)
    for training, words in [
        ([normal("m", 0, 0.1)], "at least as wide"),
        ([uniform("n", 0, 9)], "at least as wide"),
        ([normal("z")], '"z"'),
        ([normal("m") | {"type": "log_normal"}], "of one kind"),
    ]:
        assert words in refusal(root | {"training_priors": training})
    assert "given twice" in refusal(root | {"fixed": {"m": 0}})
    parent = daemon.run(root | {"inference": {"simulations": 200}})
    assert "outside the bounds" in refusal({"from": parent.id, "fixed": {"n": 2}})
    assert "at least one of interest" in refusal({"from": parent.id, "fixed": {"a": 0, "b": 0}})
    assert "cannot change" in refusal({"from": parent.id, "fixed": {"other": 0}})


def test_variants_stand_side_by_side(daemon):
    first = run(daemon, "exact", name="Baseline")
    others = [
        first.derive(name=r"m & \input{x} <b>", fixed={"m": 0.3}).finish(),
        first.derive(name="$a=0$", fixed={"a": 0}).finish(),
    ]
    query = {"compare": ",".join(job.id for job in others)}
    latex = daemon.request("GET", f"{first.path}/result", params=query | {"format": "latex"}).text
    rows = [line.split(" & ") for line in latex.splitlines() if line.startswith("$")]
    assert len(rows) == 3 and r"\input" not in latex and rows[2][:2] == ["$a=0$", "--"]
    (base,), (sd,) = first.moments("a")
    shift = (others[0].moments("a")[0][0] - base) / sd
    assert float(rows[1][2].strip("$")) == pytest.approx(shift, abs=0.006)
    median = others[0].result["posterior"]["a"]["median"]
    assert float(re.match(r"\$(.*?)\^", rows[1][1])[1]) == pytest.approx(median, abs=0.006)
    svg = ElementTree.fromstring(
        daemon.request("GET", f"{first.path}/plots/intervals.svg", params=query).text
    )
    panels = {panel.get("data-x"): panel for panel in svg.iter() if panel.get("data-x")}
    counts = {
        name: sum(mark.get("class") == "interval68" for mark in panel)
        for name, panel in panels.items()
    }
    assert counts == {"a": 2, "b": 3} and r"m & \input{x} <b>" in "".join(svg.itertext())
