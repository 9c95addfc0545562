"""The way in: one object for one server."""

import hashlib
import json
import math
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from delfi import resume
from delfi.calls import Outcome
from delfi.connection import Connection, DelfiError, Json, log
from delfi.datasets import columns_of, file_of, is_array, large_array, numbers_of, parts_of
from delfi.definitions import prepare
from delfi.executors import Processes, Slots, Threads
from delfi.files import read_file
from delfi.job import ENDED, Job, JobFailed, Result, id_of
from delfi.layout import MOST_DIMENSIONS, Layout
from delfi.parts import DataError
from delfi.prior_list import discrete_names
from delfi.progress import ProgressBar
from delfi.reports import Reporter
from delfi.runner import Queue, Runner
from delfi.simulators import Simulator
from delfi.worker import Worker

LARGEST_INLINE_ARRAY = 2000
# A killed script's tasks wait this long before the next run can have them.
OWN_LEASE_SECONDS = 15


class Client:
    """The URL and token come from the arguments, or from DELFID_URL and DELFID_TOKEN (or
    DELFID_TOKEN_FILE), or are those of a server started with no flags in this folder. If the server
    goes away, each request keeps trying for `patience` seconds."""

    def __init__(self, url: str | None = None, token: str | None = None, patience: float = 600):
        self.connection = Connection(url, token, patience)

    def upload(self, contents: Any, name: str | None = None, *, key: str | None = None) -> Json:
        """Stores a file, an array or a table with its columns' names, by default under its hash.
        Returns {"dataset": NAME}. What the reader had to assume is logged as a warning.

        `key` names the array or table inside an HDF5, FITS, Excel, VOTable or .npz file that has
        several, and may end in a slash and one of its columns.

        An array that is too large for one dataset is stored in parts, and this then returns
        {"datasets": [NAME, ...]}, which serves as a table's data or as many observations."""
        source = contents if isinstance(contents, Path | str) else None
        if source is not None:
            contents = read_file(Path(source), key)
        elif key is not None:
            raise DataError("a key needs a file's path to look in")
        if (array := large_array(contents)) is not None:
            parts = enumerate(parts_of(array))
            stored = [self.upload(part, name and f"{name}.part{k}") for k, part in parts]
            return {"datasets": [part["dataset"] for part in stored]}
        body = file_of(contents)
        name = name or f"sha256-{hashlib.sha256(body).hexdigest()[:32]}"
        about = self.connection.json("PUT", f"/datasets/{quote(name, safe='')}", data=body)
        for note in about["notes"]:
            log.warning("%s: %s", source or name, note)
        return {"dataset": name}

    def plain(self, value: Any, uploads: bool = True) -> Any:
        """The value as JSON. Paths and large arrays are uploaded, but for a simulator's config."""
        if isinstance(value, Mapping):
            columns = columns_of(value) if uploads and is_array(value) else None
            if columns and sum(map(len, columns.values())) > LARGEST_INLINE_ARRAY:
                return self.upload(value)
            return {
                key: self.plain(item, uploads and key != "config") for key, item in value.items()
            }
        if isinstance(value, Path):
            return self.upload(value) if uploads else str(value)
        if hasattr(value, "__array__"):
            if uploads and (columns := columns_of(value)):
                large = sum(map(len, columns.values())) > LARGEST_INLINE_ARRAY
                return self.upload(value) if large else columns
            array = np.asarray(value)
            large = uploads and array.size > LARGEST_INLINE_ARRAY and array.ndim <= MOST_DIMENSIONS
            if large:
                return self.upload(numbers_of(value))
            items = value.tolist() if np.ma.isMaskedArray(value) else array.tolist()
            return self.plain(items, uploads)
        if isinstance(value, list | tuple):
            return [self.plain(item, uploads) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    def submit(self, definition: Mapping[str, Any]) -> Job:
        """The definition may hold arrays, tables and Paths, and its priors may be a dict by name.
        Data that have labels are matched by them."""
        return self.submit_body(prepare(self, definition)[0])

    def submit_body(self, body: Json) -> Job:
        try:
            return self.submit_file(json.dumps(body).encode())
        except DelfiError as error:
            # Release 0.1.0 keeps no labels. The data are in order all the same.
            if "/model/labels" not in error.errors or self.release() != "0.1.0":
                raise
        model = {key: item for key, item in body["model"].items() if key != "labels"}
        return self.submit_file(json.dumps(body | {"model": model}).encode())

    def release(self) -> str:
        return str(self.connection.json("GET", "/health")["version"])

    def submit_file(self, contents: bytes) -> Job:
        """A definition as it was saved: JSON or YAML in any encoding, and perhaps with comments."""
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        return self.job(self.connection.json("POST", "/jobs", data=contents, headers=headers)["id"])

    def make_token(self, role: str, user: str | None = None, name: str = "") -> Json:
        """Its secret, "token", is never shown again."""
        wish = {"role": role, "user": user, "name": name}
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        return self.connection.json("POST", "/tokens", json=wish, headers=headers)

    def tokens(self) -> list[Json]:
        return list(self.connection.json("GET", "/tokens")["tokens"])

    def revoke(self, identifier: str) -> None:
        self.connection.request("DELETE", f"/tokens/{quote(identifier, safe='')}")

    def users(self) -> list[Json]:
        """What each user stores, and their cap. Only an admin sees the others."""
        return list(self.connection.json("GET", "/users")["users"])

    def cap(self, user: str, storage: int | None) -> Json:
        """Limits the bytes that the user may store. None gives them the server's default."""
        body = {"max_storage": storage}
        return self.connection.json("PUT", f"/users/{quote(user, safe='')}", json=body)

    def remove_user(self, user: str) -> None:
        """Ends all of their tokens. Their jobs and datasets stay."""
        self.connection.request("DELETE", f"/users/{quote(user, safe='')}")

    def datasets(self) -> list[Json]:
        return list(self.connection.json("GET", "/datasets")["datasets"])

    def delete_dataset(self, name: str) -> None:
        self.connection.request("DELETE", f"/datasets/{quote(name, safe='')}")

    def share(self, simulator: str, users: Sequence[str]) -> None:
        """Lets just these users, or "*", spend the time of one's own simulator."""
        body = {"shared_with": [users] if isinstance(users, str) else list(users)}
        self.connection.request("PUT", f"/simulators/{quote(simulator, safe='')}", json=body)

    def job(self, identifier: str) -> Job:
        return Job(self.connection, identifier)

    def jobs(self, **filters: str | int) -> list[Json]:
        """The newest jobs' statuses. The filters are state, owner and limit."""
        return list(self.connection.json("GET", "/jobs", params=filters)["jobs"])

    def all_jobs(self, state: str | None = None, owner: str | None = None) -> Iterator[Json]:
        """Every job's status, newest first."""
        query = {"state": state, "owner": owner, "limit": 1000}
        while True:
            page = self.connection.json("GET", "/jobs", params=query)
            yield from page["jobs"]
            if page["next"] is None:
                return
            query["cursor"] = page["next"]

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
        timeout: float | None = None,
        on_failure: str | None = None,
        batch: int | None = None,
    ) -> int:
        """Serves the simulator under this name, and returns how many results it sent.

        `simulator(parameters)` gets a dict, and returns the data. It may also take any of `rng`,
        `seed` and `config`. `slots` simulations run at once, on any concurrent.futures executor. It
        returns after `idle` seconds with nothing to do, or once `until()` is true.

        A call may take `timeout` seconds. One that crashes, hangs or raises is tried again, or is
        kept as invalid if `on_failure` is "invalid". Giving either runs the simulator in processes
        of its own. With `batch`, it gets arrays of up to that many values, and returns a row for
        each.
        """
        worker = Worker(
            self.connection,
            name,
            make_runner(simulator, executor, timeout, on_failure, batch),
            Reporter(self.connection, on_failure),
            executor or Threads(),
            Slots(slots, executor),
            version,
            lease_seconds,
        )
        return worker.run(idle, until)

    def infer(
        self,
        simulator: Simulator,
        priors: Any,
        observation: Any,
        *,
        simulations: int | None = None,
        config: Any = None,
        executor: Executor | None = None,
        slots: int | None = None,
        progress: bool = True,
        timeout: float | None = None,
        on_failure: str | None = None,
        batch: int | None = None,
        **definition: Any,
    ) -> Result:
        """Submits a job, serves its simulations from this process as `work` does, and returns its
        result. If an earlier run left the same job unfinished, this goes on with that one.

        `priors` is a dict by name, or by tuple of names. Each is one of delfi's priors, a frozen
        scipy distribution, a table of samples or an earlier result.

        The observation's shape and labels are the data's, and what is NaN or masked in it is
        missing. Other keywords, such as `nuisance` and `seed`, go into the definition. If the
        simulator raises, this raises JobFailed; the job keeps its simulations, and waits for a
        mended one.
        """
        runner = make_runner(simulator, executor, timeout, on_failure, batch)
        reporter = Reporter(self.connection, on_failure, quiet=True)
        body, layout = prepare(
            self,
            definition
            | {
                "model": {"type": "remote", "config": config},
                "priors": priors,
                "observation": observation,
                "inference": {"simulations": simulations, **definition.get("inference", {})},
            },
        )
        name = resume.simulator_name(body, simulator)

        def simulate(job: Job, row: Json) -> Outcome:
            config = job.status()["definition"]["model"]["config"]
            whole = discrete_names(body["priors"])
            values = {k: (int if k in whole else float)(v) for k, v in row["parameters"].items()}
            task = {"id": 0, "seed": row["seed"], "parameters": values}
            queue = Queue([task], config, layout or Layout.plain([np.size(row["data"])]))
            return (executor or Threads()).submit(runner.run, queue, 0).result()[0]

        try:
            job = resume.find(self, name, simulate, bool(batch))
            job = job or self.submit_body(body | {"model": body["model"] | {"simulator": name}})
            advice = "run the same script again"
            return self.attend(job, runner, reporter, executor, slots, progress, layout, advice)
        finally:
            runner.close()

    def derive(
        self,
        parent: Result | Job | str,
        simulator: Simulator | None = None,
        *,
        simulations: int | None = None,
        calibration: bool | int | Mapping[str, Any] | None = None,
        executor: Executor | None = None,
        slots: int | None = None,
        progress: bool = True,
        timeout: float | None = None,
        on_failure: str | None = None,
        batch: int | None = None,
        **changes: Any,
    ) -> Result:
        """Runs a job that starts from the parent's simulations, and returns its result.

        The other keywords, such as `observation` or `priors`, change the parent's definition.
        `simulations` are additional ones to train on, and `calibration` is a number of mocks to
        test on. With a `simulator`, this process serves them. A table's mocks are rows that it
        holds out; `calibration=True` takes the usual number, and a dict with `parameters` and
        `data` is another table to test on.

        `observations` has a row for each of many, whose posteriors `Result.posteriors` gives.
        """
        patch = changes | {"from": id_of(parent)}
        if simulations is not None:
            patch["inference"] = {"simulations": simulations, **changes.get("inference", {})}
        if isinstance(calibration, Mapping):
            patch["calibration"] = calibration
        elif calibration is not None and calibration is not False:
            patch["calibration"] = {} if calibration is True else {"simulations": calibration}
        job = self.submit(patch)
        if not simulator:
            return job.wait(progress)
        options: Json = {"timeout": timeout, "on_failure": on_failure, "batch": batch}
        return self.serve(job, simulator, executor, slots, progress, **options)

    def combine(
        self,
        parts: Iterable[Result | Job | str],
        priors: Any,
        *,
        independent: bool = False,
        progress: bool = True,
        **definition: Any,
    ) -> Result:
        """Multiplies finished jobs' likelihoods under new priors, with no new simulations.

        Parameters are matched by name. Parts with equal observations are refused, unless they are
        `independent` measurements. Other keywords go into the definition.
        """
        model = {"type": "combined", "jobs": list(map(id_of, parts)), "independent": independent}
        return self.submit(definition | {"model": model, "priors": priors}).wait(progress)

    def serve(
        self,
        job: Job,
        simulator: Simulator,
        executor: Executor | None = None,
        slots: int | None = None,
        progress: bool = True,
        *,
        timeout: float | None = None,
        on_failure: str | None = None,
        batch: int | None = None,
    ) -> Result:
        """Serves a remote job's simulator from this process until the job ends."""
        runner = make_runner(simulator, executor, timeout, on_failure, batch)
        reporter = Reporter(self.connection, on_failure, quiet=True)
        advice = f"call client.serve(client.job({job.id!r}), simulator)"
        return self.attend(job, runner, reporter, executor, slots, progress, None, advice)

    def attend(
        self,
        job: Job,
        runner: Runner,
        reporter: Reporter,
        executor: Executor | None,
        slots: int | None,
        progress: bool,
        layout: Layout | None,
        advice: str,
    ) -> Result:
        status = job.status()
        name = status["definition"]["model"]["simulator"].rpartition("/")[2]
        bar = ProgressBar(progress, serving=True)
        next_look = 0.0

        def ended() -> bool:
            nonlocal next_look
            if reporter.stuck:
                raise JobFailed(
                    f"{reporter.stuck}\nJob {job.id} keeps its simulations. To go on, mend the "
                    f"simulator and {advice}, or call client.work({name!r}, simulator, idle=10)."
                )
            if time.monotonic() < next_look:
                return False
            next_look = time.monotonic() + 0.1
            status = job.status()
            bar.update(status)
            return status["state"] in ENDED

        worker = Worker(
            self.connection,
            name,
            runner,
            reporter,
            executor or Threads(),
            Slots(slots, executor),
            status["simulator_version"],
            OWN_LEASE_SECONDS,
            layout,
            starts_singly=bool(runner.batch),
        )
        try:
            worker.run(math.inf, ended)
        except KeyboardInterrupt:
            bar.close()
            story = f"Interrupted. Job {job.id} keeps its simulations. To go on, {advice}."
            print(story, file=sys.stderr)
            raise
        finally:
            bar.close()
        return job.wait(progress=False)


def make_runner(
    simulator: Simulator,
    executor: Executor | None,
    timeout: float | None,
    on_failure: str | None,
    batch: int | None,
) -> Runner:
    isolated = timeout is not None or on_failure is not None or isinstance(executor, Processes)
    return Runner(simulator, isolated, timeout, batch)
