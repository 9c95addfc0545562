"""Holds delfid on tables of prior draws against ABC and a forest, and writes docs/benchmarks.md."""

from bench.registry import PRIOR_TABLES
from bench.report import Report, this_machine

if __name__ == "__main__":
    Report(PRIOR_TABLES, this_machine()).main()
