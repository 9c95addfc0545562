"""Holds delfid's default answers on everyday models against their exact posteriors."""

import argparse
import json

from bench.everyday.blemishes import BLEMISHED
from bench.everyday.further import FURTHER
from bench.everyday.models import MODELS
from bench.everyday.surveys import SURVEYS
from bench.everyday.trial import ALL_MODELS, trial
from bench.everyday.verdicts import CALLS, summary
from bench.pool import side_by_side
from bench.report import this_machine


def read_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help=f"default: all of {', '.join(MODELS)}")
    parser.set_defaults(suite=MODELS)
    suites = {"--further": FURTHER, "--surveys": SURVEYS, "--blemished": BLEMISHED}
    for flag, suite in suites.items():
        words = f"default to {', '.join(suite)}"
        parser.add_argument(flag, dest="suite", action="store_const", const=suite, help=words)
    parser.add_argument(
        "--observations",
        type=int,
        nargs="+",
        default=range(5),
        help="those that exact.npz lacks are computed once, and kept in build/everyday",
    )
    parser.add_argument("--calls", type=int, default=CALLS)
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


def main():
    options = read_options()
    print(this_machine(), flush=True)
    models, outcomes = options.models or options.suite, []
    jobs = [
        (name, k, options.calls, options.extra) for k in options.observations for name in models
    ]
    for _, outcome in side_by_side(trial, dict(enumerate(jobs)), options.jobs):
        outcomes.append(outcome)
        print(line(outcome), flush=True)
    print("", *summary({f"{options.calls:,} calls": outcomes}), sep="\n\n")


if __name__ == "__main__":
    main()
