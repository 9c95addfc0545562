"""Runs sbibm. The whole of it is written into docs/benchmarks.md, and a part is only printed."""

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
    if part == list(whole.values()):
        report.main([])
    else:
        print(report.machine, *report.start("sbibm").tables(compare, *part), sep="\n\n")


if __name__ == "__main__":
    main()
