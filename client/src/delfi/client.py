"""The way in: one object for one server."""

import hashlib
import json
import math
import uuid
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from delfi import lists, resume, uploads
from delfi.connection import Connection, DelfiError, Json
from delfi.definitions import prepare
from delfi.job import Job, Result, id_of
from delfi.serving import Service, WorkerOptions, attend, services_for
from delfi.simulators import Simulator


class Client:
    """The URL and token come from the arguments, or from DELFID_URL and DELFID_TOKEN (or
    DELFID_TOKEN_FILE), or are those of a server started with no flags in this folder. If the server
    goes away, each request keeps trying for `patience` seconds."""

    def __init__(self, url: str | None = None, token: str | None = None, patience: float = 600):
        self.connection = Connection(url, token, patience)

    def upload(
        self,
        contents: Any,
        name: str | None = None,
        *,
        key: str | None = None,
        readers: Iterable[str] | None = None,
    ) -> Json:
        """Stores a file, an array or a table with its columns' names, by default under its hash.
        Returns {"dataset": NAME}. What the reader had to assume is logged as a warning.

        `key` names the array or table inside an HDF5, FITS, Excel, VOTable or .npz file that has
        several, and may end in a slash and one of its columns. Of a text table, it names a column.

        An array that is too large for one dataset is stored in parts, and this then returns
        {"datasets": [NAME, ...]}, which serves as a table's data or as many observations.

        With `readers`, only those users and the admins may see it."""
        return uploads.upload(self.connection.with_readers(readers), contents, name, key)

    def submit(self, definition: Mapping[str, Any]) -> Job:
        """The definition may hold arrays, tables and Paths, and its priors may be a dict by name.
        Data that have labels are matched by them."""
        return self.submit_file(json.dumps(prepare(self.connection, definition)[0]).encode())

    def submit_file(self, contents: bytes) -> Job:
        """A definition as it was saved: JSON or YAML in any encoding, and perhaps with comments."""
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        return self.job(self.connection.json("POST", "/jobs", data=contents, headers=headers)["id"])

    def load(self, path: str | Path, *, readers: Iterable[str] | None = None) -> Result:
        """Imports a bundle that `Result.save` wrote. The same file gives the same job again."""
        contents = Path(path).read_bytes()
        query = self.connection.with_readers(readers).readers
        key = hashlib.sha256(contents + json.dumps(query).encode()).hexdigest()
        status = self.connection.json(
            "POST", "/bundles", data=contents, params=query, headers={"Idempotency-Key": key}
        )
        return self.job(status["id"]).result()

    def job(self, identifier: str) -> Job:
        return Job(self.connection, identifier)

    def jobs(self, **filters: str | int) -> list[Json]:
        """The newest jobs' statuses, by state, verdict, owner, name, sort and limit."""
        return list(self.connection.json("GET", "/jobs", params=filters)["jobs"])

    def work(
        self,
        name: str,
        simulator: Simulator,
        *,
        idle: float = math.inf,
        lease_seconds: float = 60,
        until: Callable[[], bool] | None = None,
        **options: Any,
    ) -> int:
        """Serves the simulator under this name, and returns how many results it sent.

        `simulator(parameters)` gets a dict, and returns the data. It may also take any of `rng`,
        `seed` and `config`. This returns after `idle` seconds with nothing to do, or once `until()`
        is true. The other keywords are those of `WorkerOptions`.
        """
        service = Service(self.connection, simulator, WorkerOptions(**options), quiet=False)
        return service.worker(name, lease_seconds).run(idle, until)

    def infer(
        self,
        simulator: Simulator,
        priors: Any,
        observation: Any,
        *,
        simulations: int | None = None,
        config: Any = None,
        approximate: Simulator | Result | Job | str | None = None,
        approximate_simulations: int | None = None,
        approximate_options: Mapping[str, Any] | None = None,
        progress: bool = True,
        **definition: Any,
    ) -> Result:
        """Submits a job, serves its simulations from this process as `work` does, and returns its
        result. If an earlier run left the same job unfinished, this goes on with that one.

        `priors` is a dict by name, or by tuple of names. Each is one of delfi's priors, a frozen
        scipy distribution, a table of samples or an earlier result.

        The observation's shape and labels are the data's, and what is NaN or masked in it is
        missing. {"mock": {NAME: VALUE}, "noise": False} has the simulator make it, for a forecast.
        With `variable_length=True` the data are a catalogue of any length, which is part
        of them. With `independent_rows=True` the likelihood of one row is learned, given any
        columns that are `covariates`. Other keywords that are not `WorkerOptions`, such as
        `nuisance` and `seed`, go into the definition.

        `approximate` is a cheap simulator of the same data, or a finished job of one. It gets
        `approximate_simulations` calls, and `simulations` then counts the expensive ones alone. It
        runs with the same `WorkerOptions`, but for any in `approximate_options`.

        If the simulator raises, this raises JobFailed; the job keeps its simulations,
        and waits for a mended one.
        """
        cheap = approximate if callable(approximate) else None
        options = WorkerOptions.take(definition)
        services = services_for(self.connection, simulator, options, cheap, approximate_options)
        keys = {key: definition.pop(key) for key in lists.KEYS if key in definition}
        if approximate is not None or approximate_simulations is not None:
            job_id = id_of(approximate) if isinstance(approximate, Result | Job | str) else None
            keys["approximate"] = {"job": job_id, "simulations": approximate_simulations}
        body, layout = prepare(
            self.connection,
            definition
            | {
                "model": {"type": "remote", "config": config, **keys},
                "priors": priors,
                "observation": observation,
                "inference": {"simulations": simulations, **definition.get("inference", {})},
            },
        )
        name = resume.simulator_name(body, simulator)
        try:
            if not (job := resume.find(services, name, layout)):
                body["model"]["simulator"] = name
                if cheap:
                    body["model"]["approximate"]["simulator"] = f"{name}-approximate"
                job = self.submit_file(json.dumps(body).encode())
            return attend(services, job, progress, "run the same script again", layout)
        finally:
            for service in services:
                service.runner.close()

    def derive(
        self,
        parent: Result | Job | str,
        simulator: Simulator | None = None,
        *,
        simulations: int | None = None,
        calibration: bool | int | Mapping[str, Any] | None = None,
        contamination: Mapping[str, Any] | None = None,
        approximate: Simulator | None = None,
        approximate_simulations: int | None = None,
        approximate_options: Mapping[str, Any] | None = None,
        progress: bool = True,
        **changes: Any,
    ) -> Result:
        """Runs a job that starts from the parent's simulations, and returns its result.

        Keywords that are not `WorkerOptions`, such as `priors`, change the parent's definition.
        `simulations` are additional ones to train on, and `calibration` is a number of mocks to
        test on. With a `simulator`, this process serves them. A table's mocks are rows that it
        holds out; `calibration=True` takes the usual number, and a dict with `parameters` and
        `data` is another table to test on.

        `contamination` measures what an effect would do that the model lacks. Its `config` switches
        that on in the parent's simulator; without one, `simulator` is another that has the effect.

        `observations` has a row for each of many, whose posteriors `Result.posteriors` gives.

        A job with two simulators makes `approximate_simulations` further cheap calls, or none.
        """
        options = WorkerOptions.take(changes)
        patch = changes | {"from": id_of(parent)}
        if simulations is not None:
            patch["inference"] = {"simulations": simulations, **changes.get("inference", {})}
        if isinstance(calibration, Mapping):
            patch["calibration"] = calibration
        elif calibration is not None and calibration is not False:
            patch["calibration"] = {} if calibration is True else {"simulations": calibration}
        if contamination is not None:
            is_other = simulator and not {"config", "simulator"} & set(contamination)
            name = {"simulator": f"contaminated-{uuid.uuid4().hex[:12]}"} if is_other else {}
            patch["contamination"] = {**contamination, **name}
        if approximate_simulations is not None:
            patch["model"] = {"approximate": {"simulations": approximate_simulations}}
        services = services_for(
            self.connection, simulator, options, approximate, approximate_options
        )
        job = self.submit(patch)
        if not services:
            return job.wait(progress)
        try:
            for service in services:
                resume.require_same(service, job)
        except DelfiError:
            job.delete()
            raise
        return attend(services, job, progress, advice_for(job))

    def combine(
        self,
        parts: Iterable[Result | Job | str],
        priors: Any,
        *,
        independent: bool = False,
        extrapolate: bool = False,
        progress: bool = True,
        **definition: Any,
    ) -> Result:
        """Multiplies finished jobs' likelihoods under new priors, with no new simulations.

        Parameters are matched by name. Parts with equal observations are refused, unless they are
        `independent` measurements. So are priors that reach beyond the range where a part was
        trained, unless it is to `extrapolate`. Other keywords go into the definition.
        """
        model = {"type": "combined", "jobs": list(map(id_of, parts)), "independent": independent}
        model["extrapolate"] = extrapolate
        return self.submit(definition | {"model": model, "priors": priors}).wait(progress)

    def serve(
        self,
        job: Job,
        simulator: Simulator | None = None,
        progress: bool = True,
        *,
        approximate: Simulator | None = None,
        approximate_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Result:
        """Serves a job's simulator, its `approximate` one or both from this process, until the job
        ends. The other keywords are those of `WorkerOptions`."""
        services = services_for(
            self.connection, simulator, WorkerOptions(**options), approximate, approximate_options
        )
        for service in services:
            resume.require_same(service, job)
        return attend(services, job, progress, advice_for(job)) if services else job.wait(progress)


def advice_for(job: Job) -> str:
    return f"call client.serve(client.job({job.id!r}), simulator)"
