"""Measures the current figures, and writes them into docs/benchmarks.md.

Each result is saved in build/report, and is used again on the same machine with the same daemon,
while the benchmark's code is unchanged. Whatever measures wall time runs alone.
"""

from bench.registry import REPORT
from bench.report import Report, this_machine

if __name__ == "__main__":
    Report(REPORT, this_machine()).main()
