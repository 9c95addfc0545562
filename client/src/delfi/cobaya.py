"""A finished job as a likelihood in Cobaya:

likelihood:
  desi: {class: delfi.cobaya.Likelihood, job: ID, names: {omega_m: omegam}}
"""

import math
from typing import Any

from cobaya.likelihood import Likelihood as Base
from cobaya.log import LoggedError

from delfi.client import Client
from delfi.parameters import free_parameters
from delfi.private import FOLDER, private_client

POLICIES = ("stop", "exclude", "extrapolate")
NEGLIGIBLE = 0.01  # of a prior's mass, on either side, as in a combined job


class Likelihood(Base):  # type: ignore[misc]
    """A function of the job's parameters of interest. Its nuisances are marginalised, and its own
    priors on the others play no part.

    `bundle` is a file that `Result.save` wrote, in place of `job`. It needs no server.
    The server is the private one in `folder`; or else that of `Client(url)`, whose token comes from
    the environment because Cobaya writes these options to its output. `names` maps the job's names
    to Cobaya's, where they differ.

    `outside` says what happens beyond the range where the job was trained: "stop" the run,
    "exclude" those points, or "extrapolate". Two likelihoods of equal observations are refused,
    unless one is marked as an `independent` measurement.
    """

    job: str | None = None
    bundle: str | None = None
    url: str | None = None
    folder: str | None = None
    names: dict[str, str] | None = None
    outside: str = "stop"
    independent: bool = False

    def initialize(self) -> None:
        if bool(self.job) == bool(self.bundle):
            raise ValueError('delfi.cobaya needs "job", the id of a finished job, or else "bundle"')
        if self.outside not in POLICIES:
            raise ValueError(f'"outside" must be one of {POLICIES}, not {self.outside!r}')
        is_private = self.folder or (self.bundle and not self.url)
        client = private_client(self.folder or FOLDER) if is_private else Client(self.url)
        self._job = client.load(self.bundle).job if self.bundle else client.job(str(self.job))
        result = client.connection.json("GET", f"{self._job.path}/result")
        free = free_parameters(result)
        if unknown := sorted(set(self.names or {}) - set(free)):
            raise ValueError(f'"names" has {unknown}, but the job has {free}')
        self._inputs = [(self.names or {}).get(name, name) for name in free]
        about = client.connection.json("GET", f"{self._job.path}/likelihood")
        self._observations = set(about["observations"])
        self._ranges = {
            (self.names or {}).get(name, name): (
                -math.inf if ends["min"] is None else ends["min"],
                math.inf if ends["max"] is None else ends["max"],
            )
            for name, ends in about["trained"].items()
        }
        for warning in result["warnings"]:
            self.log.warning("Job %s: %s", self._job.id, warning["message"])

    def get_requirements(self) -> list[str]:
        """So each may be sampled, fixed, or derived by a theory code."""
        return self._inputs

    def initialize_with_provider(self, provider: Any) -> None:
        """A chain may never visit a far mode, so the priors are checked before it starts."""
        super().initialize_with_provider(provider)
        for other in provider.model.likelihood.values():
            if other is not self and isinstance(other, Likelihood):
                self.check_observations(other)
        prior = provider.model.prior
        for name, pdf in zip(prior.params, prior.pdf, strict=True):
            low, high = self._ranges.get(name, (-math.inf, math.inf))
            beyond = max(pdf.cdf(low), pdf.sf(high))
            if name in self._inputs and self.outside == "stop" and beyond > NEGLIGIBLE:
                raise self.refusal(name, "its prior reaches beyond that")

    def check_observations(self, other: "Likelihood") -> None:
        excused = (self.independent or other.independent) and self._job.id != other._job.id
        if self._observations & other._observations and not excused:
            raise LoggedError(
                self.log,
                f"Jobs {self._job.id} and {other._job.id} have the same observation, which would "
                "count twice. If they are different measurements that happen to be equal, set "
                "`independent: true` on one.",
            )

    def refusal(self, name: str, cause: str) -> Any:
        low, high = self._ranges[name]
        return LoggedError(
            self.log,
            f"Job {self._job.id} was trained for {name} from {low:.6g} to {high:.6g}, and {cause}. "
            "Narrow the prior, or run the job again under a wider one. To give such points no "
            "probability, set `outside: exclude`; to guess, set `outside: extrapolate`.",
        )

    def logp(self, **_: Any) -> float:
        point = [self.provider.get_param(name) for name in self._inputs]
        if not all(map(math.isfinite, point)):
            return -math.inf
        for name, value in zip(self._inputs, point, strict=True):
            low, high = self._ranges[name]
            if not low <= value <= high and self.outside != "extrapolate":
                # The little of a sampled parameter's prior that lies there is left out.
                if self.outside == "exclude" or name in self.provider.model.prior.params:
                    return -math.inf
                raise self.refusal(name, f"was asked for it at {value:.6g}")
        return float(self._job.evaluate([point])[0][0])
