"""Measures catalogues, independent rows and large maps, and writes docs/benchmarks.md."""

from bench.registry import LISTS
from bench.report import Report, this_machine

if __name__ == "__main__":
    Report(LISTS, this_machine()).main()
