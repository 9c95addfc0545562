"""A corner plot's time and size, beside GetDist's of the same samples."""

import io
import time

import getdist
import matplotlib.pyplot as plt
import numpy as np
from getdist import plots

import delfi
from bench.measure import catalogue, fresh_daemon
from bench.run import Run
from bench.tables import Table
from tests.harness.data import example


def getdists(chain):
    """From samples in memory, with nothing cached, to the SVG."""
    fresh = getdist.MCSamples(
        samples=chain.samples,
        names=chain.getParamNames().list(),
        labels=chain.getParamNames().labels(),
        ranges=chain.ranges,
    )
    plotter, file = plots.get_subplot_plotter(), io.StringIO()
    plotter.triangle_plot(fresh, filled=True)
    plotter.fig.savefig(file, format="svg")
    plt.close(plotter.fig)
    return file.getvalue()


def timed(draw):
    """The median of five, after one to warm up; and the kilobytes."""
    size, seconds = len(draw().encode()), []
    for _ in range(5):
        start = time.perf_counter()
        draw()
        seconds.append(time.perf_counter() - start)
    return np.median(seconds), size / 1000


def corner(_: Run) -> list[Table]:
    plt.switch_backend("svg")
    getdist.chains.print_load_details = False
    rows = []
    with fresh_daemon() as daemon:
        daemon.upload("jla", catalogue())
        for name, label, nuisance in (("jla", "JLA", True), ("shear", "shear", False)):
            result = (
                delfi.Client(daemon.url, daemon.token).job(daemon.run(example(name)).id).result()
            )
            chain = result.to_getdist(nuisance)
            ours, size = timed(lambda r=result, n=nuisance: r.plot(nuisance=n).svg)
            theirs, their_size = timed(lambda c=chain: getdists(c))
            rows.append(
                [
                    label,
                    f"{ours:.3f}",
                    f"{theirs:.2f}",
                    f"{theirs / ours:.0f}",
                    f"{size:.0f}",
                    f"{their_size:.0f}",
                ]
            )
    header = ["job", "seconds", f"GetDist {getdist.__version__}", "ratio", "kB", "GetDist's kB"]
    return [Table(header, rows)]
