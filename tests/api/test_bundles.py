"""A finished job goes to another server as one file."""

import gzip

import numpy as np
import pytest

import delfi
from tests.harness import bundles, frozen
from tests.harness.bundles import load, save
from tests.harness.daemon import Daemon, Job
from tests.harness.linear import assert_agrees, normal, small_job
from tests.harness.remote import linear_simulator, remote_job, run_remote, serve

LATEST = f"schema-{frozen.SCHEMA}-checkpoint-2"
SOURCES = [
    "schema-1-checkpoint-1",
    "schema-2-checkpoint-2-supplement",
    "schema-3-checkpoint-2",
    LATEST,
]
SIMULATOR = linear_simulator(np.array([[1, 0], [1, 1], [0, 2]]), 0.3 * np.eye(3))


@pytest.fixture(scope="module")
def original(daemon):
    definition = remote_job([normal("a"), normal("b")], [], nuisance=["b"], readers=["carol"])
    definition["observation"] = daemon.upload("bundled", np.array([0.5, 0.7, 0.2]))
    definition |= {"derived": {"twice": "2 * a"}, "compression": {"type": "score"}, "name": "Lens"}
    return run_remote(daemon, definition | {"inference": {"simulations": 800}}, SIMULATOR)


def finished_jobs(daemon):
    listed = daemon.get("/jobs", state="succeeded", limit=999)["jobs"]
    return [Job(daemon, one["id"]) for one in listed if not one["blind"]]


def simulations_of(job):
    """An old job may list more summaries than its compression came to have."""
    rows = job.get("simulations", limit=10**6)["simulations"]
    return [row | {"summaries": (row["summaries"] or [])[:1], "reason": None} for row in rows]


def assert_same(copy, job, rows=True):
    result = job.result
    assert copy.result | {"provenance": None} == result | {"provenance": None}
    assert copy.get("rounds", samples=True) == job.get("rounds", samples=True)
    if rows:
        assert simulations_of(copy) == simulations_of(job)
    if "observations" in result:
        np.testing.assert_array_equal(copy.array("posteriors"), job.array("posteriors"))
    if result["posterior"]:
        samples = job.samples()
        np.testing.assert_array_equal(copy.samples(nuisance=True), job.samples(nuisance=True))
        body = {"points": samples[:2, : samples.shape[1] - len(result.get("derived", []))].tolist()}
        own, other = (
            j.daemon.request("POST", f"{j.path}/evaluate", json=body) for j in (copy, job)
        )
        assert own.text == other.text


@pytest.mark.parametrize("name", SOURCES)
def test_every_kind_of_job_makes_the_journey_whole(daemon, tmp_path, name):
    with frozen.thaw(name, tmp_path) as source:
        for status in source.get("/jobs", limit=999)["jobs"]:
            source.request("POST", f"/jobs/{status['id']}/cancel")
        for job in finished_jobs(source):
            assert_same(Job(daemon, load(daemon, save(job))["id"]), job)


def test_the_frozen_bundles_open(daemon, tmp_path):
    with frozen.thaw("schema-4-checkpoint-2", tmp_path) as source:
        stored = frozen.bundles_of("bundle-1")
        assert len(stored) >= 4
        for bundle in stored:
            copy = Job(daemon, load(daemon, bundle)["id"])
            job = Job(source, copy.result["provenance"]["bundle"]["job"])
            assert_same(copy, job, rows=copy.get("simulations")["total"] > 0)


def test_another_server_derives_combines_and_simulates_on(original, own_daemon):
    bundle = save(original)
    assert original.daemon.token.encode() not in bundle and b"carol" not in bundle
    with own_daemon() as admin:
        user = admin.user("dora")
        user.upload("bundled", np.zeros(3))
        status = load(user, bundle)
        copy = Job(user, status["id"])
        assert (status["name"], status["owner"], status["verdict"]) == ("Lens", "dora", "passed")
        narrow = {"priors": [normal("a", 0, 0.2), normal("b")]}
        assert (
            copy.derive(**narrow).finish().result["posterior"]
            == original.derive(**narrow).finish().result["posterior"]
        )
        more = serve(
            user, status["definition"], SIMULATOR, copy.derive(inference={"simulations": 100})
        )
        assert more.finish().calls == 100
        model = {"type": "combined", "jobs": [copy.id]}
        alone = user.run({"model": model, "priors": [normal("a")]})
        assert_agrees(alone.moments("a"), original.moments("a"), 0.06, 0.05)
        assert_same(Job(admin, load(admin, save(alone))["id"]), alone)


def test_without_simulations_it_still_evaluates_combines_and_derives(daemon, original):
    light = save(original, simulations=False)
    assert len(light) < len(save(original)) - 50_000
    copy = Job(daemon, load(daemon, light, readers="carol")["id"])
    assert_same(copy, original, rows=False)
    assert copy.get("simulations")["total"] == 0 and "carol" in copy.get()["readers"]
    patch = {"priors": [normal("a", 0, 0.2), normal("b")], "derived": {"half": "a / 2"}}
    names = ["a", "twice", "half"]
    children = (job.derive(**patch).finish().moments(names) for job in (copy, original))
    assert_agrees(*children, 0.06, 0.05)
    for change in ({"observation": [0, 0, 0]}, {"fixed": {"b": 0}}, {"calibration": {}}):
        refusal = daemon.request("POST", "/jobs", 422, json={"from": copy.id} | change)
        assert "without its simulations" in refusal.text
    assert_same(Job(daemon, load(daemon, save(copy))["id"]), copy)


def test_a_file_that_is_not_whole_is_refused_and_leaves_nothing(original, own_daemon):
    bundle = save(original)
    flipped = bytearray(bundle)
    flipped[len(bundle) // 2] ^= 1

    def name_private(definition):
        definition["observation"] = {"dataset": "private"}

    def plant(result):
        result["warnings"] = [{"code": "x\n\\input{y}", "severity": "care", "message": ""}]

    def inflate(definition):
        definition["inference"]["samples"] = 10**8

    with own_daemon() as admin:
        admin.request("PUT", "/datasets/private?readers=", 201, data=b"1 2 3")
        user = admin.user("mallory")
        for contents, words in [
            (b"", "no bundle"),
            (gzip.compress(bundle), "unpack"),
            (bundle[:-1000], "cut short"),
            (bytes(flipped), "damaged"),
            (bundle.replace(b"\n", b"\r\n"), "copied as text"),
            (bundle.replace(b"bundle 1", b"bundle 2"), "newer version"),
            (bundles.with_json(bundle, "job/definition", name_private), "there is no dataset"),
            (bundles.with_json(bundle, "result", plant), "its result"),
            (bundles.with_json(bundle, "job/definition", inflate), ""),
        ]:
            answer = user.request("POST", "/bundles", data=contents)
            assert answer.status_code in (413, 422) and words in answer.text
        assert not admin.get("/jobs")["jobs"] and len(admin.get("/datasets")["datasets"]) == 1


USES = [
    "result?format=latex&nuisance=true",
    "samples?format=getdist",
    "posteriors",
    "rounds?samples=true",
    "likelihood",
    "simulations?format=csv",
    "bundle",
    "plots/corner.svg",
    "plots/corner.svg?rounds=true",
    *(f"plots/{name}.svg" for name in ("convergence", "coverage", "estimates", "intervals", "fit")),
]


def use_spoilt(daemon, bundle, rng):
    """Returns whether it was accepted. If so, nothing that is done with it may harm the server."""
    spoilt, story = bundles.spoil(bundle, rng)
    print(story)
    answer = daemon.request("POST", "/bundles", data=spoilt)
    assert answer.status_code in (201, 413, 422), answer.text
    if answer.ok:
        job = Job(daemon, answer.json()["id"])
        for part in USES:
            daemon.request("GET", f"{job.path}/{part}")
        result = job.result
        if result.get("posterior") and isinstance(result.get("derived", []), list):
            points = job.samples()[:1, : len(result["posterior"]) - len(result.get("derived", []))]
            daemon.request("POST", f"{job.path}/evaluate", json={"points": points.tolist()})
        child = daemon.request("POST", "/jobs", json={"from": job.id, "inference": {"samples": 20}})
        if child.ok:
            Job(daemon, child.json()["id"]).get(wait=2)
            daemon.request("DELETE", f"/jobs/{child.json()['id']}", 204)
        daemon.request("DELETE", job.path, 204)
    return answer.ok


def test_no_spoilt_bundle_harms_the_server(tmp_path):
    rng = np.random.default_rng(0)
    with Daemon(tmp_path) as daemon:
        stored = frozen.bundles_of("bundle-1")
        accepted = [use_spoilt(daemon, bundle, rng) for bundle in stored for _ in range(8)]
    assert any(accepted) and not all(accepted)


def test_the_client_saves_and_loads(daemon, tmp_path):
    client = delfi.Client(daemon.url, daemon.token)
    result = client.submit(small_job(derived={"twice": "2 * a"})).wait(progress=False)
    result.save(tmp_path / "line.delfi")
    copy = client.load(tmp_path / "line.delfi")
    assert (
        copy.job.id != result.job.id and client.load(tmp_path / "line.delfi").job.id == copy.job.id
    )
    np.testing.assert_array_equal(copy["twice"], 2 * result["a"])
