"""A wrong definition is refused at submission, with a pointer to each wrong field."""

import copy
import json
import random

import pytest

from tests.harness import supernovae
from tests.harness.data import example, merged
from tests.harness.linear import normal, small_job, uniform


def refusal(daemon, definition, path="/jobs"):
    problem = daemon.request("POST", path, 422, json=definition).json()
    return {error["pointer"]: error["detail"] for error in problem["errors"]}


def first_prior(**prior):
    return {"priors": [{"parameter": "a", **prior}, normal("b")]}


def joint_prior(**changes):
    return {"priors": [{"parameters": ["a", "b"], "type": "normal", "mean": 0, **changes}]}


WRONG = [
    ({"nuisances": []}, "/nuisances", 'did you mean "nuisance"'),
    ({"a/b~": 1}, "/a~1b~0", "unknown key"),
    ({"model": None}, "/model", "required"),
    ({"model": {"type": "linear"}}, "/model/type", "linear_gaussian"),
    ({"model": {"design": [[1, 0], [1]]}}, "/model/design", "row 2"),
    ({"model": {"design": [[1, 0], [1, "x"], [0, 1]]}}, "/model/design/1/1", "row 2, column 2"),
    ({"model": {"design": [[1], [1], [1]]}}, "/model/design", "each of the 2 parameters"),
    ({"model": {"design": {"dataset": "absent"}}}, "/model/design/dataset", "PUT /v1/datasets"),
    ({"model": {"sd": [1, 0, 1]}}, "/model/sd", "row 2"),
    ({"model": {"sd": None}}, "/model/sd", "covariance"),
    ({"model": {"offset": [1, 2]}}, "/model/offset", "3 numbers"),
    (
        {"model": {"sd": None, "covariance": [[1, 0, 1], [0, 1, 0], [1, 0, 1]]}},
        "/model/covariance",
        "row 3",
    ),
    ({"priors": []}, "/priors", "at least one"),
    ({"priors": [normal("a"), normal("a")]}, "/priors/1/parameter", "twice"),
    ({"priors": [normal("=cmd()"), normal("b")]}, "/priors/0/parameter", "must start with"),
    (first_prior(type="gaussian"), "/priors/0/type", "log_normal"),
    (first_prior(type="normal", mean=0, sd=-1), "/priors/0/sd", "positive"),
    (first_prior(type="normal", mean="0", sd=1), "/priors/0/mean", "number"),
    (first_prior(type="normal", sd=1), "/priors/0/mean", "needs"),
    (first_prior(type="normal", mean=0, sd=1e300), "/priors/0/sd", "rescale"),
    (first_prior(type="uniform", min=0), "/priors/0/max", "needs"),
    (first_prior(type="uniform", min=1, max=1), "/priors/0/max", "above"),
    (first_prior(type="uniform", min=-1e308, max=1e308), "/priors/0", "too wide"),
    (first_prior(type="uniform", min=0, max=1, sd=1), "/priors/0/sd", "takes only"),
    (first_prior(type="log_uniform", min=0, max=1), "/priors/0/min", "positive"),
    (joint_prior(sd=[1, 0]), "/priors/0/sd/1", "positive"),
    (joint_prior(sd=1, min=[0, 0, 0]), "/priors/0/min", "2 numbers"),
    (joint_prior(covariance=[[1, 2], [2, 1]]), "/priors/0/covariance", "positive definite"),
    (joint_prior(covariance=[[1, 0.5], [0, 1]]), "/priors/0/covariance", "symmetric"),
    ({"nuisance": ["B"]}, "/nuisance/0", 'did you mean "b"'),
    ({"nuisance": ["a", "b"]}, "/nuisance", "at least one"),
    ({"fixed": {"a": 1}}, "/fixed/a", "twice"),
    ({"fiducial": {"c": 1}}, "/fiducial/c", "unknown parameter"),
    ({"priors": [uniform("a", 0, 1), normal("b")], "fiducial": {"a": 2}}, "/fiducial/a", "bounds"),
    ({"labels": {"a": 1}}, "/labels/a", "text"),
    ({"observation": None}, "/observation", "mock"),
    ({"observation": [1, 2]}, "/observation", "3 numbers"),
    ({"observation": [1, None, 2]}, "/observation/1", "missing"),
    ({"observation": {"mock": {"c": 1}}}, "/observation/mock/c", "unknown parameter"),
    ({"compression": {"hardening": "hard"}}, "/compression/hardening", "prior, flat, none"),
    ({"compression": {"refine_fiducial": 1}}, "/compression/refine_fiducial", "true or false"),
    ({"inference": {"simulations": 3}}, "/inference/simulations", "from 12"),
    ({"inference": {"simulations": 100.5}}, "/inference/simulations", "whole"),
    ({"inference": {"rounds": 60}}, "/inference/rounds", "49"),
    ({"inference": {"samples": 0}}, "/inference/samples", "from 10"),
    ({"inference": {"preset": "fast"}}, "/inference/preset", "paper"),
    ({"seed": -1}, "/seed", "from 0"),
    ({"seed": 2**53}, "/seed", "9007199254740991"),
    ({"name": "x" * 201}, "/name", "200"),
]


@pytest.mark.parametrize(("changes", "pointer", "words"), WRONG, ids=[row[1] for row in WRONG])
def test_one_wrong_field_gives_one_error(daemon, changes, pointer, words):
    errors = refusal(daemon, merged(small_job(), **changes))
    assert list(errors) == [pointer]
    assert words in errors[pointer]


def test_every_wrong_field_is_reported_at_once(daemon):
    definition = merged(
        small_job(),
        model={"sd": -1},
        priors=[normal("a", sd=0), uniform("b", 2, 1)],
        nuisance=["c"],
        observation=[1],
        inference={"simulations": -5, "sample": 3},
        seed="one",
    )
    assert set(refusal(daemon, definition)) == {
        *("/model/sd", "/priors/0/sd", "/priors/1/max", "/nuisance/0", "/observation"),
        *("/inference/simulations", "/inference/sample", "/seed"),
    }


CATALOGUE = {"z": [0.1, 0.5], "mb": [19.2, 23.2], "dmb": [0.1, 0.1]}
WRONG_SUPERNOVAE = [
    ({"model": {"catalogue": {"z": [0.1, 0]}}}, "/model/catalogue", "row 2"),
    ({"model": {"catalogue": {"mb": [19, None]}}}, "/model/catalogue", 'row 2, column "mb"'),
    ({"model": {"catalogue": {"dmb": [0.1, -9]}}}, "/model/catalogue", "negative"),
    ({"model": {"catalogue": {"z": None}}}, "/model/catalogue", '"columns"'),
    ({"model": {"catalogue": {"dmb": None}}}, "/model/covariance", "no error column"),
    ({"model": {"columns": {"z": "zz"}}}, "/model/columns/z", 'did you mean "z"'),
    ({"model": {"covariance": [[1]]}}, "/model/covariance", "2 x 2"),
    ({"model": {"covariance": [2, 1, 0, 0]}}, "/model/covariance", "cut short"),
    ({"fixed": {"w0": None}}, "/priors", '"w0" needs a prior'),
    ({"fixed": {"alpha": 0.1}}, "/fixed/alpha", "omega_m, w0, M_B"),
    ({"fiducial": {"omega_m": -0.9}}, "/fiducial", "no answer"),
    ({"observation": {"mock": {"omega_m": -5}}}, "/observation/mock", "no answer"),
]


@pytest.mark.parametrize(("changes", "pointer", "words"), WRONG_SUPERNOVAE)
def test_wrong_supernova_jobs(daemon, changes, pointer, words):
    definition = {
        "model": {"type": "supernovae", "catalogue": CATALOGUE},
        "priors": [uniform("omega_m", -1, 2)],
        "fixed": {"w0": -1, "M_B": -19},
    }
    errors = refusal(daemon, merged(definition, **changes))
    assert list(errors) == [pointer]
    assert words in errors[pointer]


def test_a_prediction_needs_every_parameter(daemon):
    body = {
        "model": {"type": "supernovae", "catalogue": CATALOGUE},
        "parameters": {"w0": -1, "h": 1},
    }
    assert set(refusal(daemon, body, "/predictions")) == {
        f"/parameters/{name}" for name in ("omega_m", "M_B", "h")
    }


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "broken"),
        (b'{"model": }', "line 1, column 11"),
        (b'{"seed": NaN}', "write null"),
        (b'{"seed": 1, "seed": 2}', "duplicate"),
        (b"\x1f\x8b\x08\x00\x00\x00", "not text"),
    ],
    ids=["empty", "syntax", "nan", "duplicate", "binary"],
)
def test_broken_json_is_a_400(daemon, body, words):
    assert words in daemon.request("POST", "/jobs", 400, data=body).json()["detail"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_a_definition_may_come_in_any_usual_encoding(daemon, encoding):
    body = json.dumps(small_job(name="Ångström"), ensure_ascii=False).encode(encoding)
    assert daemon.request("POST", "/jobs", 201, data=body).json()["name"] == "Ångström"


def test_the_filled_in_definition_gives_the_same_job(daemon):
    first = daemon.run(small_job(observation={"mock": {"a": 0.1}}, inference={"simulations": 1e2}))
    filled = first.get()["definition"]
    assert filled["compression"] == {"type": "score", "hardening": "prior", "refine_fiducial": True}
    assert filled["fiducial"] == {"a": 0, "b": 0}
    second = daemon.run(filled)
    assert second.get()["definition"] == filled
    assert second.result == first.result


def places(value):
    """Every (container, key) inside a JSON value."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


ODD_VALUES = [None, True, 0, -1, 0.5, 1e-300, 1e15, 1e150, -1e308, "", "a", "normal", [], {}, [[]]]


@pytest.mark.accuracy
@pytest.mark.parametrize("name", ["linear", "supernovae"])
def test_a_mangled_definition_is_refused_or_ends_cleanly(daemon, name):
    rng = random.Random(0)
    base = small_job()
    if name == "supernovae":
        rows = b"\n".join(supernovae.synthetic_catalogue().splitlines()[1::25])
        model = {"catalogue": daemon.upload("few_supernovae", rows)}
        base = example("jla", model=model, inference={"simulations": 30, "samples": 50})
    outcomes = set()
    for _ in range(250):
        definition = copy.deepcopy(base)
        container, key = rng.choice(list(places(definition)))
        container[key] = rng.choice(ODD_VALUES)
        response = daemon.request("POST", "/jobs", json=definition)
        assert response.status_code in (201, 413, 422), definition
        if response.status_code == 201:
            status = daemon.get(f"/jobs/{response.json()['id']}", wait=120)
            assert status["state"] == "succeeded" or status["error"], definition
            if status["state"] == "succeeded":
                daemon.get(f"/jobs/{status['id']}/result")
        outcomes.add(response.status_code)
    assert outcomes >= {201, 422}


def test_a_validation_finds_what_a_submission_would_and_starts_nothing(own_daemon):
    wrong = small_job(seed=-1, nuisance=["c"])
    with own_daemon() as daemon:
        sound, unsound, broken = (
            daemon.request("POST", "/validations", 200, **body).json()
            for body in ({"json": small_job()}, {"json": wrong}, {"data": "{\n]"})
        )
        assert sound == {"valid": True, "parsed": True, "errors": []}
        assert not unsound["valid"] and len(unsound["errors"]) == 2
        assert (
            unsound["errors"] == daemon.request("POST", "/jobs", 422, json=wrong).json()["errors"]
        )
        assert not broken["parsed"] and "line 2" in broken["errors"][0]["detail"]
        assert daemon.get("/jobs")["jobs"] == []
