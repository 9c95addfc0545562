"""How fast a large CSV file is loaded, beside pandas."""

import io
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bench.measure import fresh_daemon
from bench.run import Run
from bench.tables import Table
from tests.harness.commands import run

ROWS, COLUMNS, REPEATS = 635000, 20, 3


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def upload(path, stored):
    """From the request to its answer. A daemon with no room refuses a file once it has read it."""
    with fresh_daemon(*([] if stored else ["--max-storage", "1M"])) as daemon:
        token = f"Authorization: Bearer {daemon.token}"
        command = ["curl", "-sS", "-H", token, "-T", path, f"{daemon.url}/v1/datasets/large"]
        start = time.perf_counter()
        answer = run(daemon, *command).stdout
        taken = time.perf_counter() - start
        assert (f"[{ROWS},{COLUMNS}]" if stored else "--max-storage") in answer
        return taken


def csv(_: Run) -> list[Table]:
    values = np.random.default_rng(0).normal(size=(ROWS // 50, COLUMNS))
    text = io.StringIO()
    pd.DataFrame(values).add_prefix("x").to_csv(text, index=False)
    header, _, rows = text.getvalue().partition("\n")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.csv"
        path.write_text(f"{header}\n{rows * 50}")
        ways = {
            f"`read_csv` of pandas {pd.__version__}": lambda: seconds(lambda: pd.read_csv(path)),
            "delfid: sent and read": lambda: upload(path, stored=False),
            "delfid: sent, read, and stored on the disk": lambda: upload(path, stored=True),
        }
        times = np.median([[way() for way in ways.values()] for _ in range(REPEATS)], axis=0)
        return [
            Table(
                [f"{path.stat().st_size / 1e6:.0f} MB of CSV", "seconds"],
                [(name, f"{taken:.2f}") for name, taken in zip(ways, times, strict=True)],
            )
        ]
