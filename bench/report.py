"""Measures benchmarks, and writes their tables into the manual."""

import argparse
import contextlib
import pkgutil
import shutil
import sys
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bench import fingerprint, machine, tables
from bench.measure import JLA
from bench.registry import Benchmark
from bench.run import Run
from tests.harness.daemon import BINARY, ROOT


def duration(seconds: float) -> str:
    return "{} min {} s".format(*divmod(round(seconds), 60))


def interrupted(error: BaseException | None) -> bool:
    """Ctrl-C also ends a benchmark's daemons and workers, so that its cleaning up may fail."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt) or interrupted(error.__context__)
    )


def this_machine(*others: str) -> str:
    stand_in = [] if JLA.exists() else ["a synthetic catalogue stands in for JLA"]
    return "; ".join([machine.describe(BINARY), *others, *stand_in])


@dataclass
class Report:
    benchmarks: Mapping[str, Benchmark]
    machine: str
    daemon: Path = BINARY
    page: Path = ROOT / "docs" / "benchmarks.md"
    folder: Path = ROOT / "build" / "report"

    def start(self, name: str) -> Run:
        return Run(self.folder / name, self.machine, [self.daemon, *self.benchmarks[name].subject])

    def forget(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            shutil.rmtree(self.folder / name)

    def footnote(self) -> str:
        """A table names its machine, unless that is the one with which the page opens."""
        opening = self.page.read_text().partition("<!--")[0]
        known = all(part in opening for part in self.machine.split("; "))
        return "" if known else f"\n\n*Measured for {self.machine}.*"

    def write(self, names: Sequence[str]) -> list[str]:
        """Gives the names of those that failed. One's failure does not stop the others."""
        functions = {name: pkgutil.resolve_name(self.benchmarks[name].function) for name in names}
        for function in functions.values():
            fingerprint.of_code(function)  # This reads the sources while they are as imported.
        failed, total = [], 0.0
        print(self.machine)
        for count, (name, function) in enumerate(functions.items(), 1):
            print(f"\n## {name} ({count} of {len(functions)})\n", flush=True)
            try:
                run = self.start(name)
                text = "\n\n".join(map(str, run.tables(function)))
                tables.fill(self.page, name, text + self.footnote())
            except Exception as error:
                if interrupted(error):
                    raise KeyboardInterrupt from error
                traceback.print_exc()
                failed.append(name)
            else:
                total += run.seconds
                print(f"\n{text}\n\n{name} took {duration(run.seconds)}.", flush=True)
        print(f"\nWrote {len(functions) - len(failed)} of {len(functions)} into {self.page}.")
        print(f"Their measurements took {duration(total)}, over all the runs that made them.")
        return failed

    def main(self, arguments: Sequence[str] | None = None) -> None:
        known = ", ".join(self.benchmarks)
        parser = argparse.ArgumentParser(description=__doc__)
        parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {known}")
        parser.add_argument("--again", action="store_true", help="discard their saved results")
        options = parser.parse_args(arguments)
        if unknown := [name for name in options.names if name not in self.benchmarks]:
            parser.error(f"unknown benchmark {', '.join(unknown)}; there are {known}")
        names = options.names or list(self.benchmarks)
        for name in names if options.again else []:
            self.forget(name)
        try:
            failed = self.write(names)
        except KeyboardInterrupt:
            sys.exit("\nStopped. The same command, without --again, resumes from here.")
        if failed:
            sys.exit(f"These failed, and keep their old tables: {', '.join(failed)}")
