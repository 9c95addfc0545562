"""The way in: one object for one server."""

import hashlib
import json
import math
import os
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import numpy.typing as npt

from delfi.connection import Connection, DelfiError, Json, npy_bytes
from delfi.executors import Threads
from delfi.job import ENDED, Job, JobFailed, Result
from delfi.progress import ProgressBar
from delfi.simulators import Simulator
from delfi.worker import Worker

LARGEST_INLINE_ARRAY = 2000
MOST_DIMENSIONS = 3


class Client:
    """The URL and token come from the arguments, or from DELFID_URL and DELFID_TOKEN (or
    DELFID_TOKEN_FILE), or are those of a server started with no flags in this folder. If the server
    goes away, each request keeps trying for `patience` seconds."""

    def __init__(self, url: str | None = None, token: str | None = None, patience: float = 600):
        self.connection = Connection(url, token, patience)

    def upload(self, contents: Path | bytes | npt.ArrayLike, name: str | None = None) -> Json:
        """Stores a file or an array, by default under its hash. Returns {"dataset": NAME}."""
        if isinstance(contents, Path | str):
            contents = Path(contents).read_bytes()
        body = contents if isinstance(contents, bytes) else npy_bytes(contents)
        name = name or f"sha256-{hashlib.sha256(body).hexdigest()[:32]}"
        self.connection.request("PUT", f"/datasets/{quote(name, safe='')}", data=body)
        return {"dataset": name}

    def plain(self, value: Any, uploads: bool = True) -> Any:
        """The value as JSON. Paths and large arrays are uploaded, but for a simulator's config."""
        if isinstance(value, Mapping):
            return {
                key: self.plain(item, uploads and key != "config") for key, item in value.items()
            }
        if isinstance(value, Path):
            return self.upload(value) if uploads else str(value)
        if hasattr(value, "__array__"):
            array = np.asarray(value)
            large = uploads and array.size > LARGEST_INLINE_ARRAY and array.ndim <= MOST_DIMENSIONS
            return self.upload(array) if large else self.plain(array.tolist(), uploads)
        if isinstance(value, list | tuple):
            return [self.plain(item, uploads) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    def submit(self, definition: Mapping[str, Any]) -> Job:
        """The definition may hold numpy arrays and Paths, and its priors may be a dict by name."""
        # In JSON it would become null, and so pass for a gap.
        if has_infinity(definition.get("observation")):
            detail = "has an infinite value; if that datum is missing, make it NaN"
            raise DelfiError(f"/observation: {detail}", 422, {"/observation": detail})
        body = self.plain(definition)
        if isinstance(body.get("priors"), dict):
            body["priors"] = [
                {"parameter": name, **prior} for name, prior in body["priors"].items()
            ]
        return self.submit_file(json.dumps(body).encode())

    def submit_file(self, contents: bytes) -> Job:
        """A definition as it was saved, in any encoding, and perhaps with comments."""
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        return self.job(self.connection.json("POST", "/jobs", data=contents, headers=headers)["id"])

    def make_token(self, role: str, user: str | None = None, name: str = "") -> Json:
        """Its secret, "token", is never shown again."""
        return self.connection.json(
            "POST", "/tokens", json={"role": role, "user": user, "name": name}
        )

    def tokens(self) -> list[Json]:
        return list(self.connection.json("GET", "/tokens")["tokens"])

    def revoke(self, identifier: str) -> None:
        self.connection.request("DELETE", f"/tokens/{quote(identifier, safe='')}")

    def share(self, simulator: str, users: Sequence[str]) -> None:
        """Lets just these users, or "*", spend the time of one's own simulator."""
        body = {"shared_with": [users] if isinstance(users, str) else list(users)}
        self.connection.request("PUT", f"/simulators/{quote(simulator, safe='')}", json=body)

    def job(self, identifier: str) -> Job:
        return Job(self.connection, identifier)

    def jobs(self, **filters: str | int) -> list[Json]:
        """The newest jobs' statuses. The filters are state, owner and limit."""
        return list(self.connection.json("GET", "/jobs", params=filters)["jobs"])

    def work(
        self,
        name: str,
        simulator: Simulator,
        *,
        executor: Executor | None = None,
        slots: int | None = None,
        version: str | None = None,
        idle: float = math.inf,
        lease_seconds: float = 60,
        until: Callable[[], bool] | None = None,
    ) -> int:
        """Serves the simulator under this name, and returns how many results it sent.

        `simulator(parameters)` gets a dict, and returns the data. It may also take any of `rng`,
        `seed` and `config`. `slots` simulations run at once, on any concurrent.futures executor. It
        returns after `idle` seconds with nothing to do, or once `until()` is true.
        """
        slots = slots or (count_slots(executor) if executor else 1)
        worker = Worker(
            self.connection, name, simulator, executor or Threads(), slots, version, lease_seconds
        )
        return worker.run(idle, until)

    def infer(
        self,
        simulator: Simulator,
        priors: Mapping[str, Json] | Sequence[Json],
        observation: npt.ArrayLike,
        *,
        simulations: int | None = None,
        config: Any = None,
        executor: Executor | None = None,
        slots: int | None = None,
        progress: bool = True,
        **definition: Any,
    ) -> Result:
        """Submits a job, serves its simulations from this process, and returns its result.

        The observation's shape is the data's, and a NaN in it is a missing datum. Other keywords,
        such as `nuisance` and `seed`, go into the definition. If the simulator raises, this raises
        JobFailed; the job keeps its simulations, and waits for a mended one.
        """
        if not isinstance(observation, Mapping | Path):
            array = np.asarray(observation)
            observation = array if 1 <= array.ndim <= MOST_DIMENSIONS else array.ravel()
        name = f"python-{uuid.uuid4().hex[:12]}"
        job = self.submit(
            definition
            | {
                "model": {"type": "remote", "simulator": name, "config": config},
                "priors": priors,
                "observation": observation,
                "inference": {"simulations": simulations, **definition.get("inference", {})},
            }
        )
        return self.serve(job, simulator, executor, slots, progress)

    def derive(
        self,
        parent: Result | Job | str,
        simulator: Simulator | None = None,
        *,
        simulations: int | None = None,
        calibration: int | None = None,
        executor: Executor | None = None,
        slots: int | None = None,
        progress: bool = True,
        **changes: Any,
    ) -> Result:
        """Runs a job that starts from the parent's simulations, and returns its result.

        The other keywords, such as `observation` or `priors`, change the parent's definition.
        `simulations` are additional ones to train on, and `calibration` is a number of mocks to
        test on. With a `simulator`, this process serves them.
        """
        parent = parent.job if isinstance(parent, Result) else parent
        patch = changes | {"from": parent.id if isinstance(parent, Job) else parent}
        if simulations is not None:
            patch["inference"] = {"simulations": simulations, **changes.get("inference", {})}
        if calibration is not None:
            patch["calibration"] = {"simulations": calibration}
        job = self.submit(patch)
        return (
            self.serve(job, simulator, executor, slots, progress)
            if simulator
            else job.wait(progress)
        )

    def serve(
        self,
        job: Job,
        simulator: Simulator,
        executor: Executor | None = None,
        slots: int | None = None,
        progress: bool = True,
    ) -> Result:
        """Serves a remote job's simulator from this process until the job ends."""
        status = job.status()
        name = status["definition"]["model"]["simulator"].rpartition("/")[2]
        bar = ProgressBar(progress)
        next_look = 0.0

        def ended() -> bool:
            nonlocal next_look
            if time.monotonic() < next_look:
                return False
            next_look = time.monotonic() + 0.1
            status = job.status()
            if status["waiting"] and status["error"]:
                raise JobFailed(
                    f"{status['error'].rstrip()}\nJob {job.id} keeps its simulations. To go on, "
                    f"mend the simulator and call client.work({name!r}, simulator, idle=10)."
                )
            bar.update(status)
            return status["state"] in ENDED

        try:
            version = status["simulator_version"]
            self.work(name, simulator, executor=executor, slots=slots, version=version, until=ended)
        finally:
            bar.close()
        return job.wait(progress=False)


def has_infinity(value: Any) -> bool:
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind == "f":
            return bool(np.isinf(array).any())
        value = array.tolist()
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return any(map(has_infinity, value))
    return isinstance(value, float) and math.isinf(value)


def count_slots(executor: Executor) -> int:
    """How many calls the executor runs at once. The interface has no way to ask, so this knows the
    standard library's pools, mpi4py's and Dask's, and else guesses one for each core."""
    if dask := getattr(executor, "_client", None):
        return max(sum(dask.nthreads().values()), 1)
    count = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
    return int(count or os.cpu_count() or 1)
