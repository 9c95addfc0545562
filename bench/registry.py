"""Every benchmark, under the name of its place in docs/benchmarks.md. sbibm is only printed."""

from pathlib import Path
from typing import NamedTuple

from tests.harness.daemon import BINARY, ROOT


class Benchmark(NamedTuple):
    function: str  # As module:name. It takes a Run, and returns its tables.
    subject: tuple[Path, ...] = ()  # What it depends on, besides the daemon and what it imports.


def program(name: str) -> Path:
    return Path(BINARY.parent, name)


EXACT = ROOT / "bench" / "everyday" / "exact.npz"
EXPERT = ROOT / "bench" / "intractable" / "expert.npz"
SBI = tuple(
    ROOT / "bench" / "peers" / f"{name}.py" for name in ("sbi_side", "sbi_everyday", "torch_models")
)

REPORT = {
    "cost": Benchmark("bench.cost:examples"),
    "threads": Benchmark("bench.threads:threads", (EXACT,)),
    "turns": Benchmark("bench.turns:longest"),
    "reuse": Benchmark("bench.reuse:costs", (EXACT,)),
    "last-release": Benchmark("bench.last_release:suites", (EXACT, EXPERT)),
    "derived": Benchmark("bench.derived:cost"),
    "corner": Benchmark("bench.plots:corner"),
    "csv": Benchmark("bench.files:csv"),
    "workers": Benchmark("bench.workers:pace"),
    "scale": Benchmark("bench.workers:scale"),
    "polls": Benchmark("bench.load:polls"),
    "memory": Benchmark("bench.load:memory"),
    "wheel": Benchmark("bench.wheel:cost", (program("static/delfid"),)),
    "jla-accuracy": Benchmark("bench.jla:accuracy"),
    "black-box": Benchmark("bench.black_box:jla"),
    "nuisances": Benchmark("bench.black_box:nuisances"),
    "priors": Benchmark("bench.priors:gaps"),
    "combined": Benchmark("bench.priors:combined"),
    "camels": Benchmark("bench.suites:camels_split"),
    "groups": Benchmark("bench.suites:groups"),
    "catalogue": Benchmark("bench.suites:catalogue"),
    "large-table": Benchmark("bench.suites:large_table"),
    "errors": Benchmark("bench.derived:errors"),
    "large": Benchmark("bench.large:cost"),
    "everyday": Benchmark("bench.everyday.verdicts:held_out", (EXACT,)),
    "intractable": Benchmark("bench.intractable.trial:held_out", (EXPERT,)),
}

PEERS = {
    "jla": Benchmark("bench.peers.comparisons:jla", SBI),
    "epochs": Benchmark("bench.peers.comparisons:epochs", (*SBI, program("bench/epoch"))),
    "npe": Benchmark("bench.peers.npe:compare", SBI),
    "flops": Benchmark(
        "bench.peers.comparisons:flops", (program("bench/epoch"), program("bench/raw_steps"))
    ),
    "sbi-everyday": Benchmark("bench.peers.everyday:compare", (*SBI, EXACT)),
    "sbi-hard": Benchmark("bench.peers.everyday:compare_hard", (*SBI, EXACT, EXPERT)),
    "sampling": Benchmark(
        "bench.peers.comparisons:sampling", (*SBI, program("bench/flow_posterior"))
    ),
    "band-powers": Benchmark(
        "bench.peers.comparisons:band_powers",
        (ROOT / "bench" / "peers" / "ccl_band_powers.py", program("bench/band_powers")),
    ),
    "growth": Benchmark("bench.peers.comparisons:growth", (program("bench/epoch"),)),
}

TRUST = {
    "blemished": Benchmark("bench.trust:blemished", (EXACT,)),
    "contest-errors": Benchmark("bench.trust:errors", (EXACT, EXPERT)),
}

SBIBM = {"sbibm": Benchmark("bench.sbibm.scores:compare")}

PRIOR_TABLES = {"prior-tables": Benchmark("bench.prior_tables.compare:compare", (EXACT, EXPERT))}

TWINS = {
    "twins": Benchmark("bench.twins.tables:accuracy", (EXACT, EXPERT)),
    "twin-worth": Benchmark("bench.twins.tables:worth", (EXACT, EXPERT)),
    "twin-coverage": Benchmark("bench.twins.tables:coverage"),
}

LISTS = {
    "lists": Benchmark("bench.lists.tables:catalogues", (EXPERT,)),
    "independent-rows": Benchmark("bench.lists.tables:independent"),
    "maps": Benchmark("bench.lists.tables:maps"),
    "list-growth": Benchmark("bench.lists.tables:growth"),
}
