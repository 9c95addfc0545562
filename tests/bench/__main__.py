"""Runs the benchmarks named on the command line, or all of them."""

import sys

from tests.bench import black_box, derived, jla, load, plots, shear, workers
from tests.bench.measure import machine

BENCHMARKS = {
    "jla": jla.cost,
    "jla-accuracy": jla.accuracy,
    "shear": shear.cost,
    "band-powers": shear.band_powers,
    "black-box": black_box.jla,
    "nuisances": black_box.nuisances,
    "derived": derived.cost,
    "errors": derived.errors,
    "corner": plots.corner,
    "workers": workers.pace,
    "polls": load.polls,
    "memory": load.memory,
    "scale": workers.scale,
}

unknown = set(sys.argv[1:]) - set(BENCHMARKS)
if unknown:
    sys.exit(f"unknown benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
print(machine())
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n## {name}\n", flush=True)
    BENCHMARKS[name]()
