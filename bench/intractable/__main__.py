"""Holds delfid's default answers on intractable simulators against an expert's."""

import argparse

from bench.everyday.verdicts import CALLS
from bench.intractable.simulators import SIMULATORS
from bench.intractable.trial import summary, trial
from bench.pool import side_by_side
from bench.report import this_machine


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(SIMULATORS)}")
    parser.add_argument("--observations", type=int, nargs="+", default=range(4))
    parser.add_argument("--calls", type=int, default=CALLS)
    parser.add_argument("--jobs", type=int, default=1, help="how many daemons run side by side")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in SIMULATORS]:
        parser.error(f"unknown simulator {', '.join(unknown)}; there are {', '.join(SIMULATORS)}")
    print(this_machine(), flush=True)
    names, outcomes = options.names or SIMULATORS, []
    jobs = [(name, k, options.calls) for k in options.observations for name in names]
    for _, one in side_by_side(trial, dict(enumerate(jobs)), options.jobs):
        outcomes.append(one)
        words = f"{one.key:24}{one.verdict:7}width x{one.width:<7.2f}{one.seconds:6.1f} s"
        print(words, *one.warnings, flush=True)
    print("", summary(outcomes), sep="\n")


if __name__ == "__main__":
    main()
