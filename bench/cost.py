"""The example jobs, from submission to their samples."""

from bench.jla import catalogue
from bench.measure import job_cost, print_table
from tests.harness.data import example


def examples():
    rows = []
    for name, label in (("jla", "JLA, 500 simulations"), ("shear", "shear, 2,000 simulations")):
        cpu, wall, megabytes = job_cost(example(name), [("jla", catalogue())])
        rows.append([label, f"{cpu:.2f}", f"{wall:.2f}", f"{megabytes:.0f}"])
    print_table(["job", "CPU seconds", "wall seconds", "peak MB"], rows)
