"""The Python client of delfid: submit jobs, read results, and serve a simulator."""

from delfi.client import Client
from delfi.connection import DelfiError, Unreachable
from delfi.figure import Figure
from delfi.job import Job, JobFailed, Result
from delfi.priors import log_normal, log_uniform, normal, uniform
from delfi.private import infer, private_client
from delfi.simulators import Executable, Invalid

__all__ = [
    "Client",
    "DelfiError",
    "Executable",
    "Figure",
    "Invalid",
    "Job",
    "JobFailed",
    "Result",
    "Unreachable",
    "infer",
    "log_normal",
    "log_uniform",
    "normal",
    "private_client",
    "uniform",
]
