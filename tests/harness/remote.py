"""A plain worker over raw HTTP, so that the server is tested apart from the Python client."""

import time
import uuid

import numpy as np

from tests.harness.daemon import npy_bytes


def nested(array):
    """As lists, with null for NaN."""
    return np.where(np.isnan(array), None, array).tolist()


def remote_job(priors, observation, **rest):
    """Each job gets a simulator name of its own."""
    model = {"type": "remote", "simulator": f"s{uuid.uuid4().hex}"}
    return {"model": model, "priors": priors, "observation": np.ravel(observation).tolist(), **rest}


def lease(daemon, definition, **wish):
    """A lease, or None."""
    path = f"/simulators/{definition['model']['simulator']}/leases"
    response = daemon.request("POST", path, json=wish)
    assert response.status_code in (201, 204), response.text
    return response.json() if response.status_code == 201 else None


def simulate(simulator, task):
    """simulator(parameters, rng) gives the data; NaN among them means invalid."""
    return np.ravel(simulator(task["parameters"], np.random.default_rng(task["seed"])))


def send(daemon, taken, results, expect=200):
    path = f"/leases/{taken['id']}/results"
    return daemon.request("POST", path, expect, json={"results": results}).json()


def answers(simulator, tasks):
    return [{"id": task["id"], "data": simulate(simulator, task).tolist()} for task in tasks]


def binary_results(taken, simulator):
    data = [(task["id"], simulate(simulator, task)) for task in taken["tasks"]]
    if taken.get("any_length"):
        return npy_bytes(
            np.concatenate([np.r_[k, len(x) / taken["data_size"], x] for k, x in data])
        )
    return npy_bytes(np.array([np.r_[k, x] for k, x in data]))


def serve(daemon, definition, simulator, job, **wish):
    """Answers tasks until the job ends, and returns it. `job.calls` counts the calls."""
    job.calls = 0
    while True:
        taken = lease(daemon, definition, **{"max": 5000, "wait": 0.1} | wish)
        if taken:
            job.calls += len(taken["tasks"])
            body = binary_results(taken, simulator)
            daemon.request("POST", f"/leases/{taken['id']}/results", 200, data=body)
        elif job.get()["state"] not in ("queued", "running"):
            return job


def with_twin(definition, simulations=3000):
    """The definition, with an approximate simulator under a name of its own."""
    approximate = {"simulator": f"s{uuid.uuid4().hex}", "simulations": simulations}
    return definition | {"model": definition["model"] | {"approximate": approximate}}


def serve_both(daemon, expensive, cheap, job, until=lambda status: False):
    """Answers whichever simulator the job waits for. `job.calls` and `job.cheap_calls` count."""
    job.calls = job.cheap_calls = 0
    while (status := job.get())["state"] in ("queued", "running") and not until(status):
        awaited = (status["waiting"] or {}).get("simulator")
        taken = awaited and lease(daemon, {"model": {"simulator": awaited.split("/")[1]}}, max=5000)
        if not taken:
            time.sleep(0.02)
            continue
        approximate = taken.get("approximate", False)
        job.calls += len(taken["tasks"]) * (not approximate)
        job.cheap_calls += len(taken["tasks"]) * approximate
        body = binary_results(taken, cheap if approximate else expensive)
        daemon.request("POST", f"/leases/{taken['id']}/results", 200, data=body)
    return job


def run_remote(daemon, definition, simulator):
    return serve(daemon, definition, simulator, daemon.submit(definition)).finish()


def linear_simulator(design, root):
    """design x parameters + root x normal noise, where `root` is a matrix or an sd."""
    design = np.asarray(design, float)

    def simulator(parameters, rng):
        noise = rng.normal(size=len(design))
        return design @ list(parameters.values()) + np.dot(root, noise)

    return simulator


def blind_score(daemon, **rest):
    """A fast decay, whose score is taken where it would be slow."""
    axis = np.linspace(0, 1, 40)

    def simulator(p, rng):
        return np.exp(-30 * p["a"] * axis) + rng.normal(0, 0.02, axis.size)

    data = simulator({"a": 0.5}, np.random.default_rng(0))
    prior = {"parameter": "a", "type": "uniform", "min": 0, "max": 1}
    rest |= {"compression": {"type": "score", "refine_fiducial": False}, "fiducial": {"a": 0.2}}
    return run_remote(daemon, remote_job([prior], data, **rest), simulator)
