"""Runs sbibm on the files in $DELFID_TEST_DATA/sbibm/, and prints its scores.

C2ST is a classifier's accuracy at telling delfid's samples from the reference: 0.5 is perfect. The
benchmark of 2021 uses a network and newer papers a forest, so compare only like with like. Several
defaults were chosen while watching these tasks, and slcp is told that its data are four pairs. The
figures of 2021 for gaussian_mixture predate a fix to that simulator.
"""

import argparse

from bench.registry import SBIBM
from bench.report import Report, this_machine
from bench.sbibm.scores import CALLS, CLASSIFIERS, OBSERVATIONS, compare
from bench.sbibm.tasks import TASKS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    whole = {
        "tasks": tuple(TASKS),
        "calls": CALLS,
        "observations": OBSERVATIONS,
        "classifiers": CLASSIFIERS,
    }
    parser.add_argument("--tasks", nargs="+", choices=TASKS)
    parser.add_argument("--calls", nargs="+", type=int, choices=CALLS)
    parser.add_argument("--observations", nargs="+", type=int, choices=OBSERVATIONS)
    parser.add_argument("--classifiers", nargs="*", choices=[*CLASSIFIERS, "proxy"])
    parser.add_argument(
        "--quick",
        dest="classifiers",
        action="store_const",
        const=["proxy"],
        help="score by a cheap proxy alone",
    )
    parser.add_argument("--again", action="store_true", help="discard all its saved results")
    parser.set_defaults(**whole)
    options = parser.parse_args()
    report, part = Report(SBIBM, this_machine()), [tuple(getattr(options, key)) for key in whole]
    if options.again:
        report.forget("sbibm")
    print(report.machine, *report.start("sbibm").tables(compare, *part), sep="\n\n")


if __name__ == "__main__":
    main()
