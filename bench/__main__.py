"""Measures the current figures, and writes them into docs/benchmarks.md."""

from bench.registry import REPORT
from bench.report import Report, this_machine

if __name__ == "__main__":
    Report(REPORT, this_machine()).main()
