"""A one-node Slurm of Debian's packages, on loopback, with all its files in one folder."""

import contextlib
import getpass
import os
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.harness.commands import background, eventually

SETTINGS = """\
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=3
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def free_ports(count):
    with contextlib.ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [one.getsockname()[1] for one in sockets]


@contextlib.contextmanager
def slurm(environment):
    """Yields a function that runs one of Slurm's commands, and returns its output."""
    with contextlib.ExitStack() as stack:
        # Not under pytest's folder: a socket's path must be short, and open to all.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        folder.chmod(0o755)
        settings = folder / "slurm.conf"
        settings.write_text(
            SETTINGS.format(folder=folder, user=getpass.getuser(), ports=free_ports(2))
        )
        for name in ("state", "spool"):
            (folder / name).mkdir()
        key = folder / "munge.key"
        key.touch(0o600)
        key.write_bytes(os.urandom(128))
        env = environment | {
            "SLURM_CONF": str(settings),
            "PATH": f"{environment['PATH']}:/usr/sbin",
        }

        def command(*words):
            return subprocess.check_output(words, env=env, text=True, timeout=60).strip()

        files = (f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed"))
        munge = ["munged", "--foreground", f"--socket={folder}/munge.socket", *files]
        stack.enter_context(background(*munge, env=env))
        eventually((folder / "munge.socket").exists)
        stack.enter_context(background("slurmctld", "-D", env=env))
        stack.enter_context(background("slurmd", "-D", "-N", "localhost", env=env))
        eventually(lambda: command("sinfo", "--noheader", "--format=%T") == "idle")
        try:
            yield command
        finally:
            command("scancel", "--partition=all")
            eventually(lambda: not command("squeue", "--noheader"))
