"""delfid and sbi on observation 0 of each everyday model, with 3,000 calls.

sbi runs with each embedding that suits the data, and is given the one with the smaller gap.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from bench.everyday.models import MODELS
from bench.everyday.trial import trial
from bench.peers.programs import sbi
from bench.run import Run
from bench.tables import Table

HERE = Path(__file__).parent
RECIPE = [HERE / "sbi_everyday.py", HERE.parent / "everyday" / "exact.npz"]
SETS = ["two_populations", "random_effects", "rainfall"]
VECTORS = ["radial_velocity", "dose_response", "logistic_regression", "thirty_parameters"]
EMBEDDINGS = (
    dict.fromkeys(MODELS, ("convolutional", "dense"))
    | dict.fromkeys(SETS, ("set", "sorted"))
    | dict.fromkeys(VECTORS, ("dense",))
)


def sbi_outcome(name: str, kind: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        return sbi("everyday", folder, name, kind) | {"model": name, "embedding": kind}


def cells(outcome):
    return f"{outcome['verdict']}, {outcome['gap']:.2f}", f"{outcome['seconds']:.0f}"


def totals(outcomes):
    right = sum(one["verdict"] == "right" for one in outcomes)
    return f"{right} right", f"median {np.median([one['seconds'] for one in outcomes]):.0f}"


def compare(run: Run) -> list[Table]:
    """sbi's runs take minutes each, and still hold when the daemon has changed."""
    ours = [vars(one) for one in run.each(trial, [(name, 0, 3000, {}) for name in MODELS])]
    jobs = [(name, kind) for name in MODELS for kind in EMBEDDINGS[name]]
    tried = run.each(sbi_outcome, jobs, subject=RECIPE)
    theirs = [
        min((one for one in tried if one["model"] == name), key=lambda one: one["gap"])
        for name in MODELS
    ]
    rows = [
        [f"`{name}`", *cells(own), *cells(other), other["embedding"]]
        for name, own, other in zip(MODELS, ours, theirs, strict=True)
    ]
    header = ["model", "delfid: verdict, gap", "CPU seconds", "sbi: verdict, gap", "CPU seconds"]
    return [
        Table([*header, "sbi's embedding"], [*rows, ["all", *totals(ours), *totals(theirs), ""]])
    ]
