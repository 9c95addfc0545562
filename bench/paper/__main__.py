"""Runs the paper's experiments, and rewrites the figures and tables of docs/paper.md."""

import sys

from bench.measure import JLA, fresh_daemon
from bench.paper import experiments, figures
from bench.tables import Table, fill
from tests.harness.daemon import ROOT

PAGE = ROOT / "docs" / "paper.md"

if not JLA.exists():
    sys.exit(
        f"{JLA} is missing. docs/tutorial.md says where to get it; "
        "set DELFID_TEST_DATA to the folder that holds supernovae/."
    )
with fresh_daemon() as daemon:
    daemon.upload("jla", JLA)
    for name, svg in figures.figures(daemon):
        (PAGE.parent / "figures" / f"{name}.svg").write_bytes(svg)
    for name, header, rows in experiments.tables(daemon):
        table = str(Table(header, rows))
        print(f"\n{name}\n\n{table}", flush=True)
        fill(PAGE, name, table)
print(f"\nWrote {PAGE.relative_to(ROOT)} and its figures")
