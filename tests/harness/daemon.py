"""A real delfid on a loopback port, and a thin client for it."""

import copy
import io
import os
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import requests

ROOT = Path(__file__).resolve().parents[2]
BINARY = ROOT / os.environ.get("DELFID", "build/delfid")


class Daemon:
    """Starts on entering a with block, and must then stop cleanly on leaving it."""

    def __init__(self, folder, *flags, check=None, binary=BINARY, variables=None):
        self.database = Path(folder) / "delfid.sqlite"
        self.log = Path(folder) / "delfid.log"
        self.flags = flags
        self.check = check
        self.binary = binary
        self.environment = os.environ | (variables or {})
        self.process = None

    def start(self):
        command = [
            self.binary,
            "serve",
            "--db",
            self.database,
            "--listen",
            "127.0.0.1:0",
            *self.flags,
        ]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=log, text=True, env=self.environment
            )
        with self.process.stdout as output:
            line = output.readline()
        assert re.match(r"listening on https?://127\.0\.0\.1:", line), self.log.read_text()
        self.url = line.split()[-1]
        self.port = int(self.url.rpartition(":")[2])
        self.use(Path(f"{self.database}.token").read_text().strip())
        return self

    def use(self, token):
        self.token = token
        self.session = requests.Session()
        self.session.trust_env = False
        self.session.headers["Authorization"] = f"Bearer {token}"

    def user(self, name, role="member", reuse=False):
        """The same daemon, as seen with a new token."""
        wish = {"user": name, "role": role} | ({"reuse": True} if reuse else {})
        made = self.request("POST", "/tokens", 201, json=wish).json()
        view = copy.copy(self)
        view.use(made["token"])
        view.token_id = made["id"]
        return view

    def stop(self, how=signal.SIGTERM):
        self.session.close()
        self.process.send_signal(how)
        try:
            code = self.process.wait(30)
        finally:
            self.process.kill()
        assert code == (-how if how == signal.SIGKILL else 0), self.log.read_text()[-6000:]

    __enter__ = start

    def __exit__(self, *_):
        if self.process.returncode is None:
            self.stop()

    def cpu_seconds(self):
        """Of the whole process, as the kernel has counted them."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self, kind="VmRSS"):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition(f"{kind}:")[2].split()[0]) * 1024 / 1e6

    def peak_megabytes(self):
        return self.megabytes("VmHWM")

    def request(self, method, path, expect=None, **options):
        response = self.session.request(method, f"{self.url}/v1{path}", timeout=700, **options)
        assert expect in (None, response.status_code), response.text[:2000]
        if self.check and not options.get("stream"):
            self.check(response)
        return response

    def get(self, path, **query):
        return self.request("GET", path, 200, params=query).json()

    def upload(self, name, contents):
        if isinstance(contents, np.ndarray):
            contents = npy_bytes(contents)
        elif isinstance(contents, Path):
            contents = contents.read_bytes()
        response = self.request("PUT", f"/datasets/{name}", data=contents)
        assert response.status_code in (200, 201), response.text
        return {"dataset": name}

    def submit(self, definition):
        return Job(self, self.request("POST", "/jobs", 201, json=definition).json()["id"])

    def run(self, definition):
        return self.submit(definition).finish()

    def predict(self, model, parameters):
        body = {"model": model, "parameters": parameters}
        return np.array(self.request("POST", "/predictions", 200, json=body).json()["mean"])


class Job:
    def __init__(self, daemon, identifier):
        self.daemon = daemon
        self.id = identifier
        self.path = f"/jobs/{identifier}"

    def get(self, part="", **query):
        return self.daemon.get(f"{self.path}/{part}".rstrip("/"), **query)

    def derive(self, **patch):
        return self.daemon.submit({"from": self.id, **patch})

    def finish(self):
        status = self.get(wait=600)
        assert status["state"] == "succeeded", status["error"]
        return self

    @property
    def result(self):
        return self.get("result")

    @property
    def warnings(self):
        return {warning["code"]: warning["message"] for warning in self.result["warnings"]}

    def moments(self, names):
        """The posterior means and sds of these parameters, whether nuisances or not."""
        result = self.result
        marginals = result["posterior"] | result["nuisance"]
        return tuple(np.array([marginals[name][key] for name in names]) for key in ("mean", "sd"))

    def array(self, part, **query):
        query["format"] = "npy"
        response = self.daemon.request("GET", f"{self.path}/{part}", 200, params=query)
        return np.load(io.BytesIO(response.content))

    def samples(self, nuisance=False):
        return self.array("samples", nuisance=nuisance)

    def evaluate(self, points, **more):
        """The log likelihood and log prior at the points."""
        body = {"points": np.asarray(points).tolist(), **more}
        answer = self.daemon.request("POST", f"{self.path}/evaluate", 200, json=body).json()
        return tuple(
            np.array([-np.inf if value is None else value for value in answer[key]])
            for key in ("log_likelihood", "log_prior")
        )

    def distance(self, points, probability):
        """The total-variation distance from a posterior given on a grid."""
        log_density = sum(self.evaluate(points))
        density = np.exp(log_density - log_density.max())
        return np.abs(density / density.sum() - probability / probability.sum()).sum() / 2


def outcome(job):
    """All that a job has to show, to the bit, but for its record of retried calls."""
    return (
        job.finish().result | {"provenance": None, "failures": None},
        job.samples(nuisance=True).tobytes(),
        job.array("simulations").tobytes(),
    )


def npy_bytes(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()
