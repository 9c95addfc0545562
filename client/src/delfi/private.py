"""A server of one's own, which lives as long as some process in its folder uses it.

The folder holds the database and three files:

    users.lock   each user holds a shared POSIX lock on it, which even a kill releases. The daemon
                 stops once there is none.
    start.lock   held while a user looks for the daemon, or starts it.
    address      the host's name, and then the daemon's standard output. The daemon inherits a lock
                 on it, so the file is locked exactly while the daemon lives.
"""

import atexit
import contextlib
import importlib.util
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from delfi.client import Client
from delfi.connection import Connection, DelfiError
from delfi.folder_token import FolderToken
from delfi.job import Result
from delfi.simulators import Simulator

if sys.platform != "win32":
    import fcntl

FOLDER = ".delfi"
PATIENCE = 30
LONGEST_START = 600  # an upgrade may have a large database to migrate
# These would open the server to others, or keep this client out.
IGNORED = ("DELFID_NO_AUTH", "DELFID_TLS_CERT", "DELFID_TLS_KEY", "DELFID_CORS_ORIGINS")

# A process loses its POSIX lock on closing any descriptor of the file, so it opens each just once.
holds: dict[Path, IO[str]] = {}
daemons: dict[Path, "subprocess.Popen[bytes]"] = {}
starting = threading.Lock()


def find_daemon() -> str:
    """The one that pip installed beside this package, or else the system's."""
    spec = importlib.util.find_spec("delfid")
    packaged = Path(spec.origin).parent / "bin" / "delfid" if spec and spec.origin else None
    found = str(packaged) if packaged and packaged.is_file() else shutil.which("delfid")
    if not found or sys.platform == "win32":
        raise DelfiError(
            "there is no delfid here to start: install the delfid wheel, which holds the daemon, "
            "or use delfi.Client(url, token).infer with a server that is running"
        )
    return found


@contextlib.contextmanager
def exclusively(path: Path) -> Iterator[None]:
    with starting, path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX)
        except OSError as error:
            raise DelfiError(
                f"the file system of {path.parent} gives no locks ({error.strerror}), so two "
                "servers could write one database; give a folder= on a local disk"
            ) from error
        try:
            yield
        finally:
            fcntl.flock(file, fcntl.LOCK_UN)  # A fork may have copied the descriptor.


def hold(folder: Path) -> None:
    """This waits for a daemon that is stopping, since that has taken the lock for itself."""
    path = folder / "users.lock"
    if not path.exists():
        path.touch()
    if folder in holds and not os.path.samestat(os.fstat(holds[folder].fileno()), path.stat()):
        holds.pop(folder).close()  # The folder was deleted, and its daemon may now stop.
    if folder not in holds:
        holds[folder] = path.open("r+")
    fcntl.lockf(holds[folder], fcntl.LOCK_SH)


def launch(folder: Path, address: IO[str]) -> None:
    address.truncate(0)
    print(socket.gethostname(), file=address, flush=True)
    flags = ["--db", folder / "delfid.sqlite", "--while-locked", folder / "users.lock"]
    variables = {key: value for key, value in os.environ.items() if key not in IGNORED}
    with (folder / "delfid.log").open("w") as log:
        daemons[folder] = subprocess.Popen(
            [find_daemon(), "serve", "--listen", "127.0.0.1:0", *map(str, flags)],
            stdin=subprocess.DEVNULL,
            stdout=address,
            stderr=log,
            cwd=folder,
            env=variables | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            start_new_session=True,  # so that Ctrl-C leaves it to take the last results
        )


def start(folder: Path) -> tuple[str, str]:
    """The URL and the token of the folder's daemon, which is started if need be."""
    find_daemon()
    folder.mkdir(0o700, parents=True, exist_ok=True)
    with contextlib.suppress(FileExistsError), (folder / ".gitignore").open("x") as file:
        file.write("*\n")
    with exclusively(folder / "start.lock"):
        hold(folder)
        with (folder / "address").open("a") as address:
            try:
                fcntl.flock(address, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                launched = False
            else:
                launch(folder, address)
                launched = True
        deadline = time.monotonic() + LONGEST_START
        while not (ready := re.match(r"(.*)\nlistening on (.*)\n", read(folder / "address"))):
            if (launched and daemons[folder].poll() is not None) or time.monotonic() > deadline:
                raise DelfiError(f"delfid did not start: {read(folder / 'delfid.log')[-2000:]}")
            time.sleep(0.005)
        if ready[1] != socket.gethostname():
            holds.pop(folder).close()
            raise DelfiError(
                f"{folder} is in use on the host {ready[1]}, and one database cannot be shared "
                "between hosts; give this script another folder=, or use a shared server"
            )
        return ready[2], read(folder / "delfid.sqlite.token").strip()


def read(path: Path) -> str:
    return path.read_text(errors="replace")


@atexit.register
def stop() -> None:
    """The daemon would notice in a moment anyway. This way the folder is free on return."""
    for folder, daemon in daemons.items():
        with contextlib.suppress(OSError, KeyError, subprocess.TimeoutExpired):
            fcntl.lockf(holds[folder], fcntl.LOCK_EX | fcntl.LOCK_NB)
            daemon.terminate()
            daemon.wait(5)


class PrivateConnection(Connection):
    def __init__(self, folder: Path):
        self.folder = folder
        super().__init__(*start(folder), PATIENCE)
        self.found = FolderToken(folder / "delfid.sqlite")
        self.reached = self.has_sent_token = True

    def recover(self) -> None:
        self.url, self.token = start(self.folder)


def private_client(folder: str | Path = FOLDER) -> Client:
    """A client of the private server that keeps its data in this folder. The server starts on
    loopback if no other script has started it, and stops once all that use it have ended."""
    connection = PrivateConnection(Path(folder).resolve())
    client = Client(connection.url, connection.token)
    client.connection = connection
    return client


def infer(
    simulate: Simulator,
    priors: Any,
    data: Any = None,
    *,
    folder: str | Path = FOLDER,
    **options: Any,
) -> Result:
    """As `Client.infer`, on a private server that keeps its data in `folder`."""
    observation = options.pop("observation", data)
    return private_client(folder).infer(simulate, priors, observation, **options)


def combine(parts: Any, priors: Any, *, folder: str | Path = FOLDER, **options: Any) -> Result:
    """As `Client.combine`, for results of `infer` with the same `folder`."""
    return private_client(folder).combine(parts, priors, **options)


def derive(
    parent: Any, simulate: Simulator | None = None, *, folder: str | Path = FOLDER, **options: Any
) -> Result:
    """As `Client.derive`, for a result of `infer` or `load` with the same `folder`."""
    return private_client(folder).derive(parent, simulate, **options)


def load(path: str | Path, *, folder: str | Path = FOLDER) -> Result:
    """As `Client.load`, on a private server that keeps its data in `folder`."""
    return private_client(folder).load(path)
