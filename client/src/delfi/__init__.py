"""The Python client of delfid: submit jobs, read results, and serve a simulator."""

from delfi.client import Client
from delfi.comparison import Comparison, compare
from delfi.connection import DelfiError, Unreachable
from delfi.figure import Figure
from delfi.job import Job, JobFailed, Result
from delfi.posteriors import Posteriors
from delfi.priors import (
    beta,
    categorical,
    dirichlet,
    exponential,
    gamma,
    integer,
    inverse_gamma,
    log_normal,
    log_uniform,
    normal,
    quantiles,
    samples,
    student_t,
    uniform,
)
from delfi.private import combine, derive, infer, load, private_client
from delfi.simulators import Executable, Invalid

__all__ = [
    "Client",
    "Comparison",
    "DelfiError",
    "Executable",
    "Figure",
    "Invalid",
    "Job",
    "JobFailed",
    "Posteriors",
    "Result",
    "Unreachable",
    "beta",
    "categorical",
    "combine",
    "compare",
    "derive",
    "dirichlet",
    "exponential",
    "gamma",
    "infer",
    "integer",
    "inverse_gamma",
    "load",
    "log_normal",
    "log_uniform",
    "normal",
    "private_client",
    "quantiles",
    "samples",
    "student_t",
    "uniform",
]
