"""Daemons and data for the benchmarks."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.harness import supernovae
from tests.harness.daemon import BINARY, Daemon
from tests.harness.data import PUBLIC

JLA = PUBLIC / "supernovae" / "jla_lcparams.txt"


def catalogue() -> bytes:
    return JLA.read_bytes() if JLA.exists() else supernovae.synthetic_catalogue()


@contextlib.contextmanager
def fresh_daemon(*flags: object, binary: Path | str = BINARY) -> Iterator[Daemon]:
    with tempfile.TemporaryDirectory() as folder, Daemon(folder, *flags, binary=binary) as daemon:
        yield daemon


@contextlib.contextmanager
def one_thread() -> Iterator[Daemon]:
    """For a job that runs beside another. It holds the dataset `jla`."""
    with fresh_daemon("--threads=1") as daemon:
        daemon.upload("jla", catalogue())
        yield daemon
