"""Observations with a shape, and the results that workers may send for them."""

import numpy as np
import pytest

from tests.harness.daemon import npy_bytes
from tests.harness.linear import normal, small_job
from tests.harness.remote import lease, nested, remote_job, send

CUBE = np.arange(24.0).reshape(2, 3, 4)


def job_of(observation, **rest):
    settings = {"compression": {"type": "score"}, "observation": observation}
    return remote_job([normal("a")], 0) | settings | rest


def first_lease(daemon, observation):
    definition = job_of(observation)
    job = daemon.submit(definition)
    return job, lease(daemon, definition, max=4, wait=30)


def stored(job):
    return [row["data"] for row in job.get("simulations", limit=4)["simulations"]]


def refusal(daemon, definition):
    (error,) = daemon.request("POST", "/jobs", 422, json=definition).json()["errors"]
    return f"{error['pointer']}: {error['detail']}"


@pytest.mark.parametrize(
    ("shape", "told"),
    [
        ((24,), [24]),
        ((1, 24), [24]),
        ((24, 1), [24]),
        ((4, 6), [4, 6]),
        ((4, 1, 6), [4, 6]),
        ((2, 3, 4), [2, 3, 4]),
    ],
    ids=str,
)
def test_a_result_has_the_observations_shape_or_is_flat(daemon, shape, told):
    job, taken = first_lease(daemon, CUBE.reshape(shape).tolist())
    assert (taken["data_shape"], taken["data_size"]) == (told, 24)
    ids = [task["id"] for task in taken["tasks"]]
    forms = zip(ids[:3], (shape, told, 24), strict=True)
    send(daemon, taken, [{"id": k, "data": CUBE.reshape(form).tolist()} for k, form in forms])
    row = npy_bytes(np.r_[ids[3], CUBE.ravel()][None])
    daemon.request("POST", f"/leases/{taken['id']}/results", 200, data=row)
    assert stored(job) == [CUBE.ravel().tolist()] * 4


@pytest.mark.parametrize(
    ("observed", "sent", "words"),
    [
        ((4, 6), CUBE.reshape(6, 4).tolist(), "shape 6 x 4, but the job's observation has 4 x 6"),
        ((4, 6), CUBE.tolist(), "shape 2 x 3 x 4, but the job's observation has 4 x 6"),
        ((4, 6), [0] * 23, "shape 23, but the job's observation has 4 x 6"),
        ((4, 6), [], "shape 0, but"),
        ((24,), CUBE.reshape(4, 6).tolist(), "shape 4 x 6, but the job's observation has 24"),
        ((4, 6), [[0] * 6] * 3 + [[0] * 5], "/results/0/data/3: must be a list of 6"),
        ((4, 6), [[0] * 6] * 3 + [[0] * 5 + ["x"]], "/results/0/data/3/5: must be a number"),
        ((2, 3, 4), CUBE[..., None].tolist(), "/results/0/data/0/0/0: must be a number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_result_of_another_shape_is_refused(daemon, observed, sent, words):
    job, taken = first_lease(daemon, CUBE.reshape(observed).tolist())
    assert (
        words in send(daemon, taken, [{"id": taken["tasks"][0]["id"], "data": sent}], 422)["detail"]
    )
    assert stored(job) == [None] * 4


def test_binary_results_are_a_matrix(daemon):
    _, taken = first_lease(daemon, CUBE.tolist())
    body = npy_bytes(np.full((1, 5, 5), taken["tasks"][0]["id"]))
    answer = daemon.request("POST", f"/leases/{taken['id']}/results", 422, data=body)
    assert "must have two dimensions" in answer.text


HOLED = np.where(CUBE % 7 == 3, np.nan, CUBE)
FILES = {
    "npy": (npy_bytes(HOLED), HOLED),
    "fortran": (npy_bytes(np.asfortranarray(HOLED).astype(">f4")), HOLED),
    "json": (str(nested(HOLED)).replace("None", "null").encode(), HOLED),
    "csv": (
        b"a,b,c\n0,,2\nNA,4,#N/A\nnan,7,8\n",
        [[0, np.nan, 2], [np.nan, 4, np.nan], [np.nan, 7, 8]],
    ),
    "column": (b"nan\n1\nNaN\n3\n", [np.nan, 1, np.nan, 3]),
    "records": (None, [[np.nan, 1], [2, 3]]),
}


@pytest.mark.parametrize("form", FILES)
def test_an_observation_is_read_row_by_row_with_its_gaps(daemon, form):
    contents, expected = FILES[form][0], np.array(FILES[form][1])
    records = [{"x": None, "y": 1}, {"x": 2, "y": 3}]
    observation = daemon.upload(f"shaped_{form}", contents) if contents else records
    definition = job_of(observation, compression={"type": "none"})
    job = daemon.submit(definition)
    assert lease(daemon, definition, wait=30)["data_shape"] == list(expected.shape)
    assert job.get("compression")["hardened"] == expected[~np.isnan(expected)].tolist()


@pytest.mark.parametrize(
    ("observation", "words"),
    [
        ([[None, None], [None, None]], "/observation: all of its 4 data are missing"),
        ([[[1, 2], [3, "4.o"]]], "/observation/0/1/1: row 1, column 2, value 2 is not a finite"),
        ([1, True], "/observation/1: row 2, column 1 is not a finite number"),
        ([[[[1]]]], "at most three dimensions"),
        (b"name,x\nfirst,1\nsecond,2\n", "row 1, column 1 is not a finite number"),
        (b"1 2\n3 inf\n", "row 2, column 2 is not a finite number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_observation_is_refused_with_the_cause(daemon, observation, words):
    if isinstance(observation, bytes):
        observation = daemon.upload(f"bad_observation_{len(observation)}", observation)
    assert words in refusal(daemon, job_of(observation))


def test_a_built_in_model_takes_no_gaps_and_no_cubes(daemon):
    gap = refusal(daemon, small_job(observation=[0.5, None, 0.2]))
    assert gap.startswith("/observation/1") and "only a remote or prerun model may have gaps" in gap
    cube = small_job()
    cube["model"]["design"] = daemon.upload("cube", CUBE)
    assert "at most two dimensions, but is 2 x 3 x 4" in refusal(daemon, cube)
