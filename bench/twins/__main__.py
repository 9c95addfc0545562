"""Measures jobs with two simulators, and writes docs/benchmarks.md."""

from bench.registry import TWINS
from bench.report import Report, this_machine

if __name__ == "__main__":
    Report(TWINS, this_machine()).main()
