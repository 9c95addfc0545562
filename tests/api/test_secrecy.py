"""Blind jobs and readers. Two tests walk the whole specification, so no new route can forget."""

import io
import itertools
import re
import zipfile

import numpy as np
import pytest

import delfi
from tests.harness.contract import OPERATIONS, SPECIFICATION, check_response
from tests.harness.daemon import Daemon, Job, npy_bytes
from tests.harness.linear import linear_job, normal, small_job, uniform
from tests.harness.remote import lease, remote_job, run_remote, send, serve

# No count, width or date is near these, and the posteriors lie within a few hundredths of them.
TRUTH = {"a": 7351.5, "b": -4822.5, "c": 6133.5}
PRIORS = [uniform(name, value - 0.9, value + 0.6) for name, value in TRUTH.items()]
DERIVED = {"total": "a + 3 * b"}
DESIGN = np.random.default_rng(0).normal(size=(12, 3))


def simulator(p, rng):
    return DESIGN @ [p[name] - value for name, value in TRUTH.items()] + rng.normal(0, 0.05, 12)


def precise(**changes):
    settings = {"nuisance": ["c"], "derived": DERIVED, "compression": {"type": "score"}}
    settings["inference"] = {"simulations": 600, "samples": 500}
    return remote_job(PRIORS, np.zeros(12), **settings | changes)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("secrecy"), check=check_response) as daemon:
        yield daemon


def resolved(parameter):
    name = parameter.get("$ref", "").rpartition("/")[2]
    return SPECIFICATION["components"]["parameters"][name] if name else parameter


def queries_of(method, path):
    """Every mix of the route's flags and choices."""
    options = []
    for parameter in map(
        resolved, SPECIFICATION["paths"][path][method.lower()].get("parameters", [])
    ):
        schema = parameter["schema"]
        values = schema.get("enum") or [True] * (schema.get("type") == "boolean")
        if parameter["in"] == "query" and values:
            options.append([{}, *({parameter["name"]: value} for value in values)])
    return [dict(itertools.chain(*map(dict.items, mix))) for mix in itertools.product(*options)]


def numbers_in(response):
    """But for those of the definition, which its user wrote."""
    content = response.content
    if content.startswith(b"\x93NUMPY"):
        return np.load(io.BytesIO(content)).ravel()
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        content = b" ".join(map(archive.read, archive.namelist()))
    elif response.headers.get("Content-Type") == "application/json":
        body = response.json()
        body.pop("definition", None)
        body.get("provenance", {}).pop("definition", None)
        content = repr(body).encode()
    assert b"\0" not in content, "this test cannot read that format"
    return np.array(re.findall(rb"-?\d+\.\d+(?:e[-+]?\d+)?", content), dtype=float)


BODIES = {"evaluate": {"points": [[7351.5, -4822.5]]}, "readers": {"readers": None}}
FINAL = [("DELETE", "/jobs/{id}"), ("POST", "/jobs/{id}/unblinding")]


def walk(user, identifier, skipped=()):
    """The answers of every route that takes a job's id, and of every one that takes nothing."""
    for method, path in OPERATIONS:
        takes_job = path.startswith("/jobs/{id}")
        if (method, path) not in skipped and (takes_job or (method == "GET" and "{" not in path)):
            for query in queries_of(method, path):
                body = BODIES.get(path.rpartition("/")[2])
                target = path.replace("{id}", identifier)
                yield path, query, user.request(method, target, params=query, json=body)


def test_no_route_shows_a_blind_jobs_true_values(server):
    definition = precise(blind=True)
    job = server.submit(definition)
    taken = lease(server, definition, wait=20, max=2)
    first = taken["tasks"][0]
    send(server, taken, [{"id": first["id"], "error": f"no luck at {first['parameters']}"}])
    running = [job.get(), server.get("/jobs")]
    assert "(hidden)" in running[0]["error"] and running[0]["waiting"]["stragglers"]
    del running[0]["definition"]
    assert not re.search(r"735\d\.|482\d\.|613\d\.", repr(running))
    server.request("DELETE", f"/leases/{taken['id']}", 204)
    serve(server, definition, simulator, job).finish()
    tested = serve(server, definition, simulator, job.derive(calibration={"simulations": 40}))
    many = job.derive(observations=np.zeros((2, 12)).tolist()).finish()
    family = [job, tested.finish(), many]
    blind = [list(walk(server, one.id, FINAL)) for one in family]
    shown = job.result
    lifted = server.request("POST", f"{job.path}/unblinding", 200).json()
    assert lifted["unblinded"]["by"] == "admin" and not lifted["blind"]
    true = job.result
    marginals = true["posterior"] | true["nuisance"]
    offsets = {
        name: (shown["posterior"] | shown["nuisance"])[name]["mean"] - m["mean"]
        for name, m in marginals.items()
    }
    assert all(3 <= abs(offsets[name]) / m["sd"] <= 8.001 for name, m in marginals.items())
    for key in ("verdict", "covariance", "diagnostics", "simulations"):
        assert shown[key] == true[key]

    def large(response):
        values = numbers_in(response)
        return values[np.abs(values) > 4000]

    answered = set()
    for one, answers in zip(family, blind, strict=True):
        after = walk(server, one.id, FINAL)
        for (path, query, before), (_, _, now) in zip(answers, after, strict=True):
            if not path.startswith("/jobs"):
                continue
            if not before.ok:
                assert not large(before).size, path
            elif path.endswith(".svg"):
                # Ticks are round numbers, so a plot with values on an axis must have moved.
                has_values = path.split("/")[-1] not in ("fit.svg", "coverage.svg")
                assert (before.text != now.text) == has_values, (path, query)
                assert 'class="truth"' not in before.text
            else:
                assert not np.isin(large(before), large(now)).any(), (path, query)
            answered |= {path.split("/")[-1]} if before.ok else set()
    assert {"result", "samples", "rounds", "events", "corner.svg", "intervals.svg"} <= answered
    assert not {"simulations", "evaluate", "likelihood", "bundle", "posteriors"} & answered
    assert not re.search(r"735\d\.|482\d\.|613\d\.", server.log.read_text())
    first_samples = next(r for p, q, r in blind[0] if q == {"format": "npy", "nuisance": True})
    moved = np.load(io.BytesIO(first_samples.content)) - job.samples(nuisance=True)
    np.testing.assert_allclose(
        moved, [[offsets[k] for k in ("a", "b", "c", "total")]] * 500, atol=1e-8
    )


def test_children_and_combinations_share_the_offsets(server):
    alice, bob = server.user("alice"), server.user("bob")
    parent = alice.run(small_job(blind=True, inference={"simulations": 500}))
    child = Job(bob, parent.id).derive(derived={"same": "a"}).finish()
    plain = bob.run(small_job(observation=[0.4, 0.6, 0.1], nuisance=[], fixed={}) | renamed())
    model = {"type": "combined", "jobs": [plain.id, child.id]}
    both = bob.run({"model": model, "priors": [normal("a"), normal("z")]})
    shown = [job.moments("a")[0] for job in (parent, child, both)]
    assert abs(child.moments(["same"])[0] - shown[1]) > 1e-6
    for patch, words in [
        ({"blind": False}, "blind too"),
        ({"observation": {"mock": {"a": 0}}}, "give the blind parent's offsets away"),
    ]:
        assert words in bob.request("POST", "/jobs", 422, json={"from": parent.id} | patch).text
    prior = [{"parameter": "a", "type": "samples", "job": parent.id}, normal("b")]
    assert "is blind" in bob.request("POST", "/jobs", 422, json=small_job(priors=prior)).text
    bob.request("GET", f"{plain.path}/plots/corner.svg", 409, params={"compare": parent.id})
    bob.request("POST", f"{child.path}/unblinding", 403)
    bob.request("POST", f"{plain.path}/unblinding", 409)
    alice.request("DELETE", parent.path, 204)
    alice.request("POST", f"{both.path}/unblinding", 200)
    moves = [
        value - job.moments("a")[0] for value, job in zip(shown[1:], (child, both), strict=True)
    ]
    assert moves[0] == pytest.approx(moves[1]) and abs(moves[0]) > 0.5
    assert child.result["provenance"]["unblinded"]["by"] == "alice"
    assert not child.derive().get()["blind"] and child.derive(blind=True).get()["blind"]


def renamed():
    return {"priors": [normal("a"), normal("z")]}


def test_jobs_that_were_blinded_apart_are_unblinded_before_their_combination(server):
    parts = [
        server.run(small_job(blind=True, nuisance=[], observation=[0.1 * k, 0.7, 0.2]))
        for k in range(2)
    ]
    model = {"type": "combined", "jobs": [part.id for part in parts]}
    both = server.run({"model": model, "priors": [normal("a"), normal("b")]})
    for part in parts:
        server.request("POST", f"{both.path}/unblinding", 409)
        server.request("POST", f"{part.path}/unblinding", 200)
    assert both.result["blind"]
    server.request("POST", f"{both.path}/unblinding", 200)


def test_whole_numbers_and_angles_stay_so(server):
    def counts(p, rng):
        return np.r_[p["k"], np.cos(p["phase"]), np.sin(p["phase"])] + rng.normal(0, 0.2, 3)

    priors = [
        {"parameter": "k", "type": "integer", "min": 0, "max": 4},
        uniform("phase", 0, 2 * np.pi) | {"periodic": True},
    ]
    definition = remote_job(
        priors, [2.4, 1, 0], blind=True, inference={"simulations": 300, "estimators": ["normal"]}
    )
    job = run_remote(server, definition, counts)
    k, phase = job.samples().T
    assert np.all(k == np.round(k)) and np.all((phase >= 0) & (phase <= 2 * np.pi))
    assert "probabilities" not in job.result["posterior"]["k"]
    assert np.angle(np.exp(1j * phase).mean()) % (2 * np.pi) == pytest.approx(
        job.moments(["phase"])[0][0]
    )
    server.request("GET", f"{job.path}/plots/corner.svg", 200)


def test_a_job_with_readers_is_not_there_for_others(own_daemon):
    with own_daemon() as admin:
        alice, bob, eve = (admin.user(name) for name in ("alice", "bob", "eve"))
        shared = alice.upload("shared", np.array([0.5, 0.7, 0.2]))
        own = eve.run(small_job())

        def seen():
            answers = [(p, q, r.status_code, r.text) for p, q, r in walk(eve, "0123456789abcdef")]
            counted = re.findall(
                r"^delfid_\w*(?:jobs|simulations).*",
                eve.request("GET", "/metrics").text,
                re.MULTILINE,
            )
            return [one for one in answers if one[0] != "/metrics"], counted

        before = seen()
        alice.request(
            "PUT",
            "/datasets/design",
            201,
            params={"readers": "bob"},
            data=npy_bytes(np.ones((3, 2))),
        )
        job = alice.run(small_job(readers=["bob"], observation=shared))
        child = Job(bob, job.id).derive().finish()
        model = {"type": "linear_gaussian", "design": {"dataset": "design"}, "sd": 1}
        of_dataset = bob.run(small_job(model=model))
        waiting = alice.submit(remote_job([normal("a")], [0], readers=[]))
        assert seen() == before
        for one in (job, child, of_dataset, waiting):
            answers = [
                (p, q, r.status_code, r.text.replace(one.id, "0123456789abcdef"))
                for p, q, r in walk(eve, one.id)
                if p != "/metrics"
            ]
            assert answers == before[0]
        for method, path in OPERATIONS:
            if path.startswith("/datasets/{name}") and (method, path) != (
                "PUT",
                "/datasets/{name}",
            ):
                eve.request(method, path.replace("{name}", "design"), 404, json={"readers": None})
        eve.request("PUT", "/datasets/design", 409, data=npy_bytes(np.ones((3, 2))))
        remote = remote_job([normal("a"), normal("b")], [0, 0, 0])
        for definition in [
            {"from": job.id},
            {"model": {"type": "combined", "jobs": [job.id]}, "priors": [normal("a")]},
            small_job(priors=[{"parameter": "a", "type": "samples", "job": job.id}, normal("b")]),
            remote | {"model": remote["model"] | {"approximate": {"job": job.id}}},
            small_job(model=model),
        ]:
            assert "there is no " in eve.request("POST", "/jobs", 422, json=definition).text
        for part in ("plots/corner.svg", "plots/intervals.svg", "result?format=latex"):
            eve.request("GET", f"{own.path}/{part}", 404, params={"compare": job.id})
        assert Job(admin, child.id).get()["readers"] == Job(alice, child.id).get()["readers"]
        wider = {"from": job.id, "readers": ["eve"]}
        assert "eve may not read" in bob.request("POST", "/jobs", 422, json=wider).text
        bob.request("PUT", f"{child.path}/readers", 403, json={"readers": None})
        alice.request("PUT", f"{job.path}/readers", 200, json={"readers": None})
        assert Job(eve, child.id).get()["readers"] is None
        alice.request("PUT", f"{of_dataset.path}/readers", 422, json={"readers": ["Eve"]})
        alice.request("PUT", f"{of_dataset.path}/readers", 200, json={"readers": ["eve"]})
        eve.request("GET", f"{of_dataset.path}/plots/fit.svg", 200)
        eve.request("GET", f"{of_dataset.path}/bundle", 403)


def test_an_open_stream_ends_for_a_reader_who_is_dropped(server):
    alice, eve = server.user("alice"), server.user("eve")
    job = alice.submit(remote_job([normal("a")], [0]))
    with eve.request("GET", f"{job.path}/events", 200, stream=True) as stream:
        lines = stream.iter_lines(1)
        assert next(lines) == b"event: progress"
        alice.request("PUT", f"{job.path}/readers", 200, json={"readers": []})
        alice.request("POST", f"{job.path}/cancel", 200)
        assert b"cancelled" not in b"".join(lines)


def test_the_client_keeps_a_private_jobs_arrays_private(server):
    alice, eve = server.user("alice"), server.user("eve")
    client = delfi.Client(alice.url, alice.token)
    design = np.random.default_rng(0).normal(size=(2500, 1))
    definition = linear_job(design, [], [normal("a")], inference={"method": "exact", "samples": 50})
    definition["model"]["design"] = design
    before = eve.get("/datasets")
    result = client.submit(
        definition | {"observation": design[:, 0], "readers": ["bob"], "blind": True}
    ).wait(False)
    client.derive(result, observation=2 * design[:, 0], progress=False)
    assert eve.get("/datasets") == before and len(alice.get("/datasets")["datasets"]) == 3
    assert "Blind" in repr(result) and abs(result["a"].mean() - 1) > 0.04
    assert abs(result.unblind()["a"].mean() - 1) < 0.02
