"""Databases as each version of the schema and the checkpoint left them, and what users saw there.

A released one is never made again. tests/data/README.md says how to make the next.
"""

import contextlib
import functools
import hashlib
import json
import lzma
import sqlite3
import zipfile
from pathlib import Path

import numpy as np

from tests.harness.bundles import read_record
from tests.harness.daemon import ROOT, Daemon
from tests.harness.data import REFERENCE

FOLDER = REFERENCE / "frozen"
SCHEMA = len(list((ROOT / "migrations").glob("*.sql")))
NAMES = sorted(path.name.split(".")[0] for path in FOLDER.glob("*-checkpoint-*.sqlite.xz"))


@functools.cache
def unpacked(file):
    return lzma.decompress((FOLDER / f"{file}.xz").read_bytes())


def known_of(name):
    return json.loads(unpacked(f"{name}.json"))


def thaw(name, folder, **options):
    """A daemon on a copy of the database, not yet started."""
    daemon = Daemon(folder, **options)
    daemon.database.write_bytes(unpacked(f"{name}.sqlite"))
    Path(f"{daemon.database}.token").write_text(known_of(name)["token"])
    return daemon


@contextlib.contextmanager
def connect(path):
    with contextlib.closing(sqlite3.connect(path, timeout=60)) as database, database:
        yield database


def document(database, identifier, kind):
    chunks = database.execute(
        "SELECT bytes FROM job_documents JOIN jobs ON job = number"
        " WHERE id = ? AND kind = ? ORDER BY position",
        [identifier, kind],
    )
    return b"".join(chunk for (chunk,) in chunks)


def texts_of(record):
    """The entries of a record that are text."""
    return {
        name: entry[3].decode() for name, entry in read_record(record).items() if entry[0] == "t"
    }


def bundles_of(name):
    with zipfile.ZipFile(FOLDER / f"{name}.zip") as archive:
        return list(map(archive.read, archive.namelist()))


def fingerprint(array):
    canonical = np.where(np.isnan(array), np.nan, array).astype("<f8")
    return f"{array.shape} {hashlib.sha256(canonical.tobytes()).hexdigest()}"


def contents_of(job):
    """What a user can read back of a finished job, and that must never change."""
    contents = {
        "status": job.get(),
        **{part: job.get(part) for part in ("result", "compression", "rounds")},
        "simulations": fingerprint(job.array("simulations")),
        "first_simulations": job.get("simulations", limit=3),
    }
    if contents["result"]["posterior"]:
        contents["samples"] = fingerprint(job.samples(nuisance=True))
    if "observations" in contents["result"]:
        contents["posteriors"] = fingerprint(job.array("posteriors"))
    return contents


def bulk_of(result):
    """Each parameter's median, and half its 68% interval. Stray samples would swamp an sd."""
    marginals = dict(sorted((result["posterior"] | result["nuisance"]).items())).values()
    # A whole number's interval takes in the cells at its ends.
    widths = [(np.diff(m["interval68"])[0] + ("probabilities" in m)) / 2 for m in marginals]
    return np.array([[m["median"] for m in marginals], widths])


def rows_of(job, count, answered):
    """What was asked in the first rows, and what those that were answered hold."""
    rows = job.get("simulations", limit=10**6)["simulations"][:count]
    asked = [[row["round"], row["seed"], *row["parameters"].values()] for row in rows]
    data = [value for index in answered for value in rows[index]["data"] or [np.nan]]
    return [fingerprint(np.array(values, float)) for values in (asked, data)]
