"""A job on the server, and its result."""

import html
import io
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import requests

from delfi.connection import LONGEST_WAIT, Array, Connection, DelfiError, Json, log
from delfi.extras import optional
from delfi.figure import Figure
from delfi.parameters import is_json, read_points
from delfi.posteriors import Posteriors
from delfi.progress import ProgressBar
from delfi.reports import describe

VERDICTS = {"passed": "passed", "care": "use with care", "distrust": "do not trust"}
ENDED = ("succeeded", "failed", "cancelled")
FORMATS = {"zip": "getdist", "tex": "latex"}  # where a suffix is not the format's name


class JobFailed(DelfiError):
    """The job failed, or was cancelled."""


def describe_failure(kind: Json) -> str:
    calls = "1 call" if kind["count"] == 1 else f"{kind['count']} calls"
    fate = "kept as invalid" if kind["invalid"] else "tried again"
    cause = (kind["message"].strip().splitlines() or [""])[-1]
    return f"Failed and {fate}: {calls}, last at {describe(kind)}: {cause}"


def describe_values(name: str, marginal: Json) -> str:
    """A discrete parameter's likeliest values."""
    chances, factors = marginal["probabilities"], marginal.get("bayes_factors", {})
    values = sorted(chances, key=lambda value: -chances[value])[:5]
    return "\n".join(
        f"P({name} = {value}) = {chances[value]:.3f} ± {marginal['probability_errors'][value]:.3f}"
        + (f", Bayes factor {factors[value]:.3g}" if factors.get(value) is not None else "")
        for value in values
        if chances[value] >= 0.001 or factors
    )


def describe_method(result: Json) -> list[str]:
    """No line if nothing was learned, or if the result is from a release that did not say."""
    if "compression" not in result or not result["rounds"]:
        return []
    compression = result["compression"]
    shares = sorted(compression.get("candidates", []), key=lambda one: -one["weight"])
    blend = [f"{one['name']} ({one['weight']:.2f})" for one in shares if one["weight"] > 0]
    return [f"Method: {' and '.join(blend) if len(blend) > 1 else compression['type']}"]


def describe_approximation(approximate: Json, posterior: Json) -> list[str]:
    noise = "shares" if approximate["shared_noise"] else "does not share"
    lines = [f"The approximate simulator {noise} the expensive one's noise."]
    for name, one in approximate["parameters"].items():
        alone = "" if one["shift"] is None else f"alone it is off by {one['shift']:+.1f} sd; "
        gain = (
            1 - one["sd_with_twice_the_calls"] / posterior[name]["sd"]
            if one["sd_with_twice_the_calls"]
            else 0
        )
        lines.append(f"  {name}: {alone}twice the expensive calls would narrow this by {gain:.0%}")
    return lines


def describe_contamination(contamination: Json) -> list[str]:
    return [
        f"On {contamination['pairs']} pairs of mocks, the contamination moves:",
        *(
            f"  {name} by {one['shift']:+.2f} ± {one['error']:.2f} sd"
            for name, one in contamination["parameters"].items()
            if one["shift"] is not None
        ),
    ]


@dataclass(frozen=True, repr=False)
class Result:
    """`result["name"]` gives a parameter's samples, and `raw` is the server's whole answer."""

    job: "Job"
    raw: Json
    columns: dict[str, Array]

    @property
    def parameters(self) -> list[str]:
        """Those of interest, and then the derived ones."""
        return list(self.raw["parameters"])

    @property
    def samples(self) -> Array:
        """One row for each sample, and one column for each of `parameters`."""
        return np.column_stack([self[name] for name in self.parameters])

    @property
    def notes(self) -> list[str]:
        """What had to be assumed in reading the job's arrays."""
        return list(self.raw.get("notes", []))

    @property
    def verdict(self) -> str:
        """The server's: "passed", "care" or "distrust"."""
        return str(self.raw["verdict"])

    @property
    def warnings(self) -> dict[str, str]:
        return {warning["code"]: warning["message"] for warning in self.raw["warnings"]}

    @property
    def best_fit(self) -> dict[str, float]:
        """The parameters of interest at the posterior's peak."""
        return dict(self.raw["best_fit"])

    def probabilities(self, name: str) -> dict[int, float]:
        """Of each value of a discrete parameter."""
        marginal = (self.raw["posterior"] | self.raw["nuisance"])[name]
        return {int(value): p for value, p in marginal["probabilities"].items()}

    def __getitem__(self, name: str) -> Array:
        if not self.columns:
            raise DelfiError(
                f"job {self.job.id} has no observation of its own, and so no samples; derive a job "
                "with one, or call posteriors() if it has many"
            )
        return self.columns[name]

    def posteriors(self) -> Posteriors:
        """Of the job's many `observations`, or of the table's rows that it was calibrated on."""
        table = self.job.array("posteriors?format=npy")
        return Posteriors.of(self.parameters, table, self.raw["observations"].get("values", {}))

    def plot(self, kind: str = "corner", **options: Any) -> Figure:
        """As `Job.plot`."""
        return self.job.plot(kind, **options)

    def latex(self, nuisance: bool = False) -> str:
        query = {"format": "latex", "nuisance": str(nuisance)}
        return self.job.connection.request("GET", f"{self.job.path}/result", params=query).text

    def save(self, path: str | Path, simulations: bool = True) -> None:
        """Writes the job as a bundle, which `delfi.load` opens on any machine."""
        self.job.fetch("bundle", path, {"simulations": str(simulations)})

    def unblind(self) -> "Result":
        """As `Job.unblind`, and gives the true result."""
        self.job.unblind()
        return self.job.result()

    def to_getdist(self, nuisance: bool = True) -> Any:
        """A `getdist.MCSamples`, with the labels and the priors' bounds."""
        getdist = optional("getdist")
        with tempfile.TemporaryDirectory() as folder:
            self.job.download("samples", f"{folder}/chain.zip", nuisance=str(nuisance))
            shutil.unpack_archive(f"{folder}/chain.zip", folder)
            return getdist.loadMCSamples(f"{folder}/{self.job.id}", no_cache=True)

    def to_arviz(self, nuisance: bool = True) -> Any:
        """ArviZ's container, with the samples as one chain. ArviZ keeps `chain` and `draw` for
        its axes, so a parameter with such a name gains an underscore."""
        arviz = optional("arviz")
        posterior = {}
        for name in self.columns if nuisance else self.parameters:
            label = name
            while label in ("chain", "draw") or (label != name and label in self.columns):
                label += "_"
            if label != name:
                log.warning('ArviZ has an axis named "%s", so that parameter is "%s"', name, label)
            posterior[label] = self[name][None]
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=posterior)
        return arviz.from_dict({"posterior": posterior})

    def _repr_html_(self) -> str:
        """In a notebook: the warnings and the table, and then the corner plot."""
        text = f"<pre>{html.escape(repr(self))}</pre>"
        if not self.columns:
            return text
        try:
            return text + self.plot(parameters=self.parameters[:8]).image()
        except DelfiError as error:
            return f"{text}<p>No plot: {html.escape(str(error))}</p>"

    def __repr__(self) -> str:
        lines = [f"Verdict: {VERDICTS[self.verdict]}", *describe_method(self.raw)]
        lines += ["Blind: each value has a secret offset"] if self.raw.get("blind") else []
        lines += [f"Warning ({code}): {message}" for code, message in self.warnings.items()]
        lines += map(describe_failure, self.raw.get("failures", []))
        if many := self.raw.get("observations"):
            lines.append(
                "Posteriors of {count} observations: {improbable} improbable, {outside} outside "
                "the simulations, {missing} with missing data".format(**many)
            )
        if calibration := self.raw.get("calibration"):
            outcome = "passed" if calibration["passed"] else "failed"
            lines.append(
                calibration["message"]
                if calibration["passed"] is None
                else f"Calibration on {calibration['mocks']} mocks {outcome}"
            )
        if not self.columns:
            return "\n".join(lines if many else [*lines, "Trained, and ready for observations"])
        width = max(len("parameter"), *map(len, self.columns))
        lines.append(f"{'parameter':<{width}} {'mean':>12} {'sd':>10}  95% interval")
        for kind in ("posterior", "nuisance"):
            for name, m in self.raw[kind].items():
                note = "  (nuisance)" if kind == "nuisance" else ""
                note += " approximate" if m.get("approximate") else ""
                low, high = m["interval95"]
                # Enough digits to show the mean to a hundredth of its sd.
                digits = 3 + int(np.log10(1 + abs(m["mean"]) / m["sd"])) if m["sd"] else 6
                lines.append(
                    f"{name:<{width}} {m['mean']:>12.{digits}g} {m['sd']:>10.3g}  "
                    f"{low:.{digits}g} to {high:.{digits}g}{note}"
                )
        lines += [
            describe_values(name, m)
            for name, m in self.raw["posterior"].items()
            if "probabilities" in m
        ]
        if approximate := self.raw.get("approximate"):
            lines += describe_approximation(approximate, self.raw["posterior"])
        if contamination := self.raw.get("contamination"):
            lines += describe_contamination(contamination)
        if tension := self.raw.get("tension"):
            lines.append(
                f"Tension between the parts: {tension['sigmas']:.1f} sigma "
                f"(p = {tension['p_value']:.2g})"
            )
        return "\n".join(lines)


class Job:
    def __init__(self, connection: Connection, identifier: str):
        self.connection = connection
        self.id = identifier
        self.path = f"/jobs/{quote(identifier, safe='')}"

    def __repr__(self) -> str:
        return f"Job({self.id!r})"

    def status(self, wait: float = 0) -> Json:
        """With `wait`, the answer is held for up to that many seconds, or until the job ends."""
        deadline = time.monotonic() + wait
        while True:
            hold = min(wait, LONGEST_WAIT)
            status = self.connection.json("GET", self.path, params={"wait": hold}, wait=hold)
            if hold == wait or status["state"] in ENDED:
                return status
            wait = max(deadline - time.monotonic(), 0)

    def wait(self, progress: bool = True, timeout: float = float("inf")) -> Result:
        """The result, once there is one. Raises JobFailed, or TimeoutError."""
        deadline = time.monotonic() + timeout
        status, pause = self.status(), 0.0
        with ProgressBar(status, progress) as bar:
            while status["state"] not in ENDED:
                if (left := deadline - time.monotonic()) <= 0:
                    raise TimeoutError(f"job {self.id} is still {status['state']}")
                pause = min(pause + 0.1, 2) if progress else LONGEST_WAIT
                status = self.status(min(pause, left))
                bar.show(status)
        if status["state"] != "succeeded":
            lines = [f"job {self.id} {status['state']}: {status['error'] or 'no result'}"]
            raise JobFailed("\n".join([*lines, *map(describe_failure, status["failures"])]))
        return self.result()

    def result(self) -> Result:
        raw = self.connection.json("GET", f"{self.path}/result")
        if not raw["posterior"]:
            return Result(self, raw, {})
        priors = self.status()["definition"]["priors"]
        listed = [name for one in priors for name in one.get("parameters") or [one["parameter"]]]
        names = [name for name in listed if name in raw["posterior"] | raw["nuisance"]]
        samples = self.array("samples?nuisance=true&format=npy")
        return Result(self, raw, dict(zip(names + raw.get("derived", []), samples.T, strict=True)))

    def array(self, part: str) -> Array:
        content = self.connection.request("GET", f"{self.path}/{part}").content
        array: Array = np.load(io.BytesIO(content))
        return array

    def compression(self) -> Json:
        return self.connection.json("GET", f"{self.path}/compression")

    def rounds(self, samples: bool = False) -> list[Json]:
        """The rounds so far, each with its losses and a preview of the posterior."""
        query = {"samples": int(samples)}
        return list(self.connection.json("GET", f"{self.path}/rounds", params=query)["rounds"])

    def evaluate(self, points: Any) -> tuple[Array, Array]:
        """The log likelihood and the log prior at points of the parameters of interest. Columns
        that have names are matched by them."""
        if is_json(points):
            body = {"points": np.asarray(points, dtype=float).tolist()}
        else:
            result = self.connection.json("GET", f"{self.path}/result")
            body = {"points": read_points(points, result)}
        answer = self.connection.json("POST", f"{self.path}/evaluate", json=body)
        likelihood, prior = (
            np.array([-np.inf if value is None else value for value in answer[key]], dtype=float)
            for key in ("log_likelihood", "log_prior")
        )
        return likelihood, prior

    def plot(
        self,
        kind: str = "corner",
        *,
        parameters: Iterable[str] = (),
        compare: Iterable["Job | Result | str"] = (),
        **options: bool | str,
    ) -> Figure:
        """The `corner`, `convergence`, `coverage`, `estimates`, `intervals` or `fit` plot. Other
        options are the route's, such as `nuisance=True`."""
        lists = {"parameters": ",".join(parameters), "compare": ",".join(map(id_of, compare))}
        query = {key: str(value) for key, value in (lists | options).items() if value != ""}
        path = f"{self.path}/plots/{quote(kind, safe='')}.svg"
        return Figure(self.connection.request("GET", path, params=query).content.decode())

    def download(self, what: str, path: str | Path, **query: str) -> None:
        """Saves `result`, `samples`, `posteriors` or `simulations`; the suffix names the format.

        Samples as .zip are GetDist's files, and a result as .tex is a table."""
        suffix = Path(path).suffix.lstrip(".").lower() or "json"
        self.fetch(what, path, {"format": FORMATS.get(suffix, suffix), "limit": str(2**53)} | query)

    def fetch(self, what: str, path: str | Path, query: Json) -> None:
        """The file appears whole, or not at all."""
        path = Path(path)
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.part")
        response = self.connection.request("GET", f"{self.path}/{what}", params=query, stream=True)
        try:
            with response, partial.open("wb") as file:
                file.writelines(response.iter_content(1 << 20))
            partial.replace(path)
        except requests.RequestException as error:
            raise DelfiError(f"the download of {path} was cut short; try it again") from error
        finally:
            partial.unlink(missing_ok=True)

    def unblind(self) -> None:
        """Lifts the offsets for good, from this job and from all that share them."""
        self.connection.request("POST", f"{self.path}/unblinding")

    def set_readers(self, readers: Iterable[str] | None) -> None:
        """None lets everyone read it."""
        names = readers if readers is None or isinstance(readers, str) else list(readers)
        self.connection.request("PUT", f"{self.path}/readers", json={"readers": names})

    def cancel(self) -> None:
        self.connection.request("POST", f"{self.path}/cancel")

    def delete(self) -> None:
        self.connection.request("DELETE", self.path)


def id_of(job: Result | Job | str) -> str:
    job = job.job if isinstance(job, Result) else job
    return job.id if isinstance(job, Job) else job
