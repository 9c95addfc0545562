"""Runs the paper's experiments, and rewrites the figures and tables of docs/paper.md."""

import re
import sys

from bench.measure import format_table, fresh_daemon
from bench.paper import experiments, figures
from tests.harness.daemon import ROOT
from tests.harness.data import PUBLIC

CATALOGUE = PUBLIC / "supernovae" / "jla_lcparams.txt"
PAGE = ROOT / "docs" / "paper.md"

if not CATALOGUE.exists():
    sys.exit(
        f"{CATALOGUE} is missing. docs/tutorial.md says where to get it; "
        "set DELFID_TEST_DATA to the folder that holds supernovae/."
    )
page = PAGE.read_text()
with fresh_daemon() as daemon:
    daemon.upload("jla", CATALOGUE)
    for name, svg in figures.figures(daemon):
        (PAGE.parent / "figures" / f"{name}.svg").write_bytes(svg)
    for name, header, rows in experiments.tables(daemon):
        table = format_table(header, rows)
        print(f"\n{name}\n\n{table}", flush=True)
        marked = rf"(<!-- {name} -->\n).*?(<!-- end -->)"
        page, found = re.subn(marked, rf"\1\n{table}\n\n\2", page, flags=re.DOTALL)
        assert found == 1, f"{PAGE} has no place for the table {name}"
PAGE.write_text(page)
print(f"\nWrote {PAGE.relative_to(ROOT)} and its figures")
