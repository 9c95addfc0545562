"""Holds delfid's default answers on everyday models against their exact posteriors."""

import argparse
import json
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from bench.everyday.further import FURTHER
from bench.everyday.models import MODELS
from bench.everyday.trial import ALL_MODELS, trial
from bench.measure import machine


def read_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help=f"default: all of {', '.join(MODELS)}")
    parser.add_argument("--further", action="store_true", help=f"default to {', '.join(FURTHER)}")
    parser.add_argument(
        "--observations",
        type=int,
        nargs="+",
        default=range(5),
        help="0 to 4 are stored; others are computed once, and kept in build/everyday",
    )
    parser.add_argument("--calls", type=int, default=3000)
    parser.add_argument(
        "--extra", type=json.loads, default={}, help="JSON whose keys replace the definition's"
    )
    parser.add_argument("--jobs", type=int, default=1, help="how many daemons run side by side")
    options = parser.parse_args()
    if unknown := [name for name in options.models if name not in ALL_MODELS]:
        parser.error(f"unknown model {', '.join(unknown)}; there are {', '.join(ALL_MODELS)}")
    if options.jobs < 1 or min(options.observations) < 0:
        parser.error("--jobs must be from 1, and --observations from 0")
    if not isinstance(options.extra, dict):
        parser.error("--extra must be a JSON object")
    return options


def line(one):
    return (
        f"{one.key:24}{one.verdict:7}gap {one.gap:.2f}  width x{one.width:<7.2f}"
        f"{one.seconds:6.1f} s  {one.compression:23}{one.error or ' '.join(one.warnings)}"
    ).rstrip()


def summary(outcomes):
    count = Counter(one.verdict for one in outcomes)
    silent = Counter(one.verdict for one in outcomes if not one.warnings)
    reach = np.array([abs(2 * one.rank - 1) for one in outcomes if not np.isnan(one.rank)])
    seconds = [one.seconds for one in outcomes]
    return (
        f"{count['right']} of {len(outcomes)} right ({count['right'] - silent['right']} warned), "
        f"{count['near']} near, {count['wide']} wide ({silent['wide']} silent), "
        f"{count['wrong']} wrong ({silent['wrong']} silent), {count['failed']} failed; "
        f"CPU median {np.median(seconds):.1f} s, most {max(seconds):.0f} s; "
        f"peak memory {max(one.megabytes for one in outcomes):.0f} MB\n"
        f"Of {len(reach)} truths from the priors, the 68% intervals hold {np.sum(reach < 0.68)} "
        f"and the 95% intervals {np.sum(reach < 0.95)}"
    )


def main():
    options = read_options()
    print(machine(), flush=True)
    pool, outcomes = ProcessPoolExecutor(options.jobs), []
    try:
        for future in [
            pool.submit(trial, name, index, options.calls, options.extra)
            for index in options.observations
            for name in options.models or (FURTHER if options.further else MODELS)
        ]:
            outcomes.append(future.result())
            print(line(outcomes[-1]), flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    print(summary(outcomes))


if __name__ == "__main__":
    main()
