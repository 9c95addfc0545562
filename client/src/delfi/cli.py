"""The `delfi` command."""

import argparse
import contextlib
import json
import logging
import math
import shutil
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path

from delfi.client import Client
from delfi.connection import DelfiError, log
from delfi.executors import MPI_POOL, Processes, closing, mpi_executor
from delfi.housekeeping import add_commands, printable
from delfi.reports import POLICIES
from delfi.simulators import Executable, Imported, Misuse, Simulator, load, survey_of


class Terminated(KeyboardInterrupt):
    pass


def upload(client: Client, options: argparse.Namespace) -> None:
    stored = client.upload(options.file, options.name or options.file.name, key=options.key)
    print(stored["dataset"] if list(stored) == ["dataset"] else json.dumps(stored))


def submit(client: Client, options: argparse.Namespace) -> None:
    text = sys.stdin.buffer.read() if str(options.file) == "-" else options.file.read_bytes()
    job = client.submit_file(text)
    print(job.id, flush=True)
    calls = job.status()["simulations"]
    log.info("%(planned)d simulations: %(compression)d to compress, %(training)d to train", calls)
    if options.watch:
        print(job.wait())


def watch(client: Client, options: argparse.Namespace) -> None:
    print(client.job(options.job).wait())


def status(client: Client, options: argparse.Namespace) -> None:
    if options.job:
        print(json.dumps(client.job(options.job).status(), indent=2))
        return
    for job in client.jobs():
        name = printable(job["name"])
        standing = f"{job['state']:<9}  {job['progress']:4.0%}  {job['verdict'] or '':<8}"
        print(f"{job['id']}  {standing}  {job['owner']}  {name}")


def download(client: Client, options: argparse.Namespace) -> None:
    client.job(options.job).download(options.what, options.file, nuisance=str(options.nuisance))


def plot(client: Client, options: argparse.Namespace) -> None:
    job = client.job(options.job)
    job.plot(options.kind, compare=options.compare, nuisance=options.nuisance).save(options.file)


def cancel(client: Client, options: argparse.Namespace) -> None:
    client.job(options.job).cancel()


def choose_simulator(options: argparse.Namespace) -> Simulator:
    """Fails now, rather than on every task, if there is no such function or program."""
    if bool(options.function) == bool(options.command):
        raise ValueError("give either module:function, or -- and a command")
    if options.command:
        if not shutil.which(options.command[0]):
            raise ValueError(f'there is no program "{options.command[0]}"')
        program = Executable(options.command, options.output)
        program.check_output()
        return program
    if options.output:
        raise ValueError("--output is for a command; a function returns its data")
    version = survey_of(options.function).version
    return Imported(options.function, version if options.simulator_version is None else None)


@contextlib.contextmanager
def open_executor(options: argparse.Namespace) -> Iterator[Executor | None]:
    """None on a rank of MPI whose work is done."""
    if options.dask:
        with load("distributed:Client")(options.dask) as cluster:
            yield cluster.get_executor(pure=False)
    elif options.mpi or options.executor == MPI_POOL:
        with mpi_executor() as executor:
            yield executor
    else:
        # Processes also keep a simulator that holds Python's lock for hours from stopping the
        # renewal of its lease.
        with closing(load(options.executor)() if options.executor else Processes(1)) as executor:
            yield executor


def terminate(*_: object) -> None:
    # Slurm may send it twice, and the second must not cut short the return of the tasks.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise Terminated


def work(client: Client, options: argparse.Namespace) -> None:
    simulator = choose_simulator(options)
    signal.signal(signal.SIGTERM, terminate)
    try:
        with open_executor(options) as executor:
            if executor is None:
                return
            log.info("serving %s to %s", options.name, client.connection.url)
            count = client.work(
                options.name,
                simulator,
                executor=executor,
                slots=options.slots,
                version=options.simulator_version,
                idle=options.idle,
                lease_seconds=options.lease,
                timeout=options.timeout,
                on_failure=options.on_failure,
                batch=options.batch,
            )
        log.info("idle; leaving after %d simulations", count)
    except Terminated:
        log.info("terminated; the open tasks have gone back")
    except KeyboardInterrupt:
        log.info("interrupted; the open tasks have gone back. To go on, run the same command again")
        raise


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="delfi", description="The client of a delfid server.")
    common = argparse.ArgumentParser(add_help=False)
    common.add_argument("--url", help="the server (DELFID_URL; http://127.0.0.1:8750)")
    common.add_argument("--token-file", type=Path, help="or set DELFID_TOKEN or DELFID_TOKEN_FILE")
    common.add_argument("--patience", type=float, default=600, help="seconds to wait out a restart")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(action: object, summary: str) -> argparse.ArgumentParser:
        name = action.__name__  # type: ignore[attr-defined]
        command = commands.add_parser(name, parents=[common], help=summary, description=summary)
        command.set_defaults(action=action)
        return command

    command = add(upload, "store a dataset; or, of a large array, its parts")
    command.add_argument("file", type=Path)
    command.add_argument("name", nargs="?", help="by default, the file's")
    command.add_argument(
        "--key",
        metavar="PATH",
        help="the array or table inside an HDF5, FITS, Excel, VOTable or .npz file; with /COLUMN "
        "after it, one column. Of a text table, one column",
    )
    command = add(submit, "submit a definition, and print the job's id")
    command.add_argument("file", type=Path, help="JSON or YAML; - for standard input")
    command.add_argument("--watch", action="store_true", help="then do as watch does")
    add(watch, "show a job's progress, then its posterior").add_argument("job")
    add(status, "show one job, or list the newest").add_argument("job", nargs="?")
    add(cancel, "stop a job").add_argument("job")
    command = add(download, "save part of a job")
    command.add_argument("job")
    command.add_argument(
        "what", choices=["result", "compression", "rounds", "samples", "posteriors", "simulations"]
    )
    command.add_argument(
        "file",
        type=Path,
        help="its suffix is the format: .json, .csv, .npy, .zip (GetDist) or .tex",
    )
    command.add_argument("--nuisance", action="store_true", help="add the nuisances to the samples")
    command = add(plot, "save a figure as SVG")
    command.add_argument("job")
    command.add_argument("kind", choices=["corner", "convergence", "coverage", "estimates", "fit"])
    command.add_argument("file", type=Path)
    command.add_argument("--nuisance", action="store_true", help="show the nuisances too")
    command.add_argument("--compare", nargs="+", default=[], metavar="JOB", help="overlay these")
    add_commands(add)

    command = add(work, "serve a simulator: a Python function, or the command that follows --")
    command.add_argument("name", help="as the job's model.simulator has it")
    command.add_argument("function", nargs="?", help="module:function or file.py:function")
    command.add_argument(
        "--slots", type=int, help="simulations at once (1, or the executor's size)"
    )
    command.add_argument(
        "--idle", type=float, default=math.inf, help="leave after so many idle seconds"
    )
    command.add_argument(
        "--lease", type=float, default=60, help="seconds before a lost task is reissued"
    )
    command.add_argument(
        "--simulator-version", help="a label for the simulator's code; by default, a digest of it"
    )
    command.add_argument("--timeout", type=float, help="seconds that one call may take")
    command.add_argument(
        "--on-failure",
        choices=POLICIES,
        help="whether a call that crashes, hangs or raises is tried again (the default), or is "
        "kept as having no answer",
    )
    command.add_argument(
        "--batch", type=int, metavar="N", help="give the function arrays of up to N tasks"
    )
    command.add_argument(
        "--output",
        metavar="FILE",
        help="read the command's data from this file; {output} in the command becomes a path of "
        "this name that no other call uses",
    )
    engines = command.add_mutually_exclusive_group()
    engines.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler's cluster")
    engines.add_argument("--mpi", action="store_true", help="run on the ranks of mpiexec")
    engines.add_argument(
        "--executor", metavar="MODULE:NAME", help="run on the executor that this makes"
    )
    return parser


def main() -> int:
    words = sys.argv[1:]
    split = words.index("--") if "--" in words else len(words)
    parser = make_parser()
    options, rest = parser.parse_known_args(words[:split])
    # argparse gives up on an optional positional argument at the first flag.
    if options.action is work and not options.function and rest and not rest[0].startswith("-"):
        options.function = rest.pop(0)
    if rest:
        parser.error(f"unrecognised arguments: {' '.join(rest)}")
    options.command = words[split + 1 :]
    logging.basicConfig(format="delfi: %(message)s")
    log.setLevel(logging.INFO)
    try:
        secret = options.token_file.read_text().strip() if options.token_file else None
        options.action(Client(options.url, secret, options.patience), options)
    except (DelfiError, Misuse, OSError, ValueError, ImportError) as error:
        log.error("%s", error)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
