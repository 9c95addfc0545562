"""Compares delfid with other packages, and writes the tables into docs/benchmarks.md."""

from bench.peers.programs import version
from bench.registry import PEERS
from bench.report import Report, this_machine

if __name__ == "__main__":
    beside = ", ".join(f"{name} {version(name)}" for name in ("sbi", "torch", "pyccl"))
    Report(PEERS, this_machine(f"beside {beside}")).main()
