"""A finished job as a likelihood in Cobaya:

likelihood:
  desi: {class: delfi.cobaya.Likelihood, job: ID, names: {omega_m: omegam}}
"""

import math
from typing import Any

from cobaya.likelihood import Likelihood as Base

from delfi.client import Client
from delfi.private import private_client


class Likelihood(Base):  # type: ignore[misc]
    """A function of the job's parameters of interest. Its nuisances are marginalised, and its own
    priors on the others play no part.

    The server is the private one in `folder`; or else that of `Client(url)`, whose token comes from
    the environment because Cobaya writes these options to its output. `names` maps the job's names
    to Cobaya's, where they differ.
    """

    job: str | None = None
    url: str | None = None
    folder: str | None = None
    names: dict[str, str] | None = None

    def initialize(self) -> None:
        if not self.job:
            raise ValueError('delfi.cobaya needs "job", the id of a finished job')
        client = private_client(self.folder) if self.folder else Client(self.url)
        self._job = client.job(str(self.job))
        result = client.connection.json("GET", f"{self._job.path}/result")
        if unknown := sorted(set(self.names or {}) - set(result["parameters"])):
            raise ValueError(f'"names" has {unknown}, but the job has {result["parameters"]}')
        self._inputs = [(self.names or {}).get(name, name) for name in result["parameters"]]
        self._has_left = False
        for warning in result["warnings"]:
            self.log.warning("Job %s: %s", self.job, warning["message"])

    def get_requirements(self) -> list[str]:
        """So each may be sampled, fixed, or derived by a theory code."""
        return self._inputs

    def logp(self, **_: Any) -> float:
        point = [self.provider.get_param(name) for name in self._inputs]
        if not all(map(math.isfinite, point)):
            return -math.inf
        likelihood, prior = self._job.evaluate([point])
        if prior[0] == -math.inf and not self._has_left:
            self._has_left = True
            self.log.warning(
                "The point %s is outside the priors of job %s, where its likelihood is a guess.",
                dict(zip(self._inputs, point, strict=True)),
                self.job,
            )
        return float(likelihood[0])
