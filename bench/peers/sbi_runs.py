"""The ways in which sbi is tried on each problem. Its runs never use the daemon."""

import tempfile
from pathlib import Path
from typing import Any

from bench.peers.programs import sbi

HERE = Path(__file__).parent
RECIPE = [
    HERE / "sbi_everyday.py",
    HERE.parent / "everyday" / "exact.npz",
    HERE.parent / "intractable" / "expert.npz",
]
SETS = ["two_populations", "random_effects", "rainfall"]
VECTORS = ["radial_velocity", "dose_response", "logistic_regression", "thirty_parameters"]
VECTORS += ["predator_prey", "galaxy_statistics", "ricker_statistics", "with_totals"]
MANY_NUISANCES = ["lensing", "acoustic_peak", "cluster_counts", "three_frequencies"]
MANY_NUISANCES += ["thirty_calibrations", "thirty_gains", "forty_zero_points"]
# Each way is an embedding, and which posterior is learned.
WAYS = (
    dict.fromkeys(SETS, ("set joint", "sorted joint"))
    | dict.fromkeys(VECTORS, ("dense joint",))
    | dict.fromkeys(MANY_NUISANCES, ("dense joint", "dense marginal"))
    | {"galaxy_map": ("convolutional joint",)}
)


def ways_of(name: str) -> tuple[str, ...]:
    return WAYS.get(name, ("convolutional joint", "dense joint"))


def sbi_outcome(name: str, way: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        outcome: dict[str, Any] = sbi("everyday", folder, name, *way.split())
    return outcome | {"model": name, "way": way.removesuffix(" joint").replace(" ", ", ")}
