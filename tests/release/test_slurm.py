"""The example batch script, as a job array on a real Slurm."""

import os
import signal
from pathlib import Path

from tests.harness.commands import SIMULATORS, environment, eventually
from tests.harness.daemon import ROOT
from tests.harness.simulators import assert_right, callers, caught, shifted_job
from tests.release.slurm import slurm


def array_task(process):
    """Slurm's name for the task that a process belongs to, and the id of its worker."""
    folder = Path(f"/proc/{process}")
    pairs = (entry.partition("=") for entry in (folder / "environ").read_text().split("\0"))
    settings = {name: value for name, _, value in pairs}
    parent = int((folder / "stat").read_text().rpartition(")")[2].split()[1])
    return "{SLURM_ARRAY_JOB_ID}_{SLURM_ARRAY_TASK_ID}".format(**settings), parent


def test_an_array_outlives_a_killed_worker_and_a_cancelled_one(daemon, tmp_path):
    with slurm(environment(daemon)) as command:
        command(
            *("sbatch", "--array=1-3", f"--output={tmp_path}/%A_%a.log"),
            *(ROOT / "examples" / "worker.sbatch", "on-slurm", f"{SIMULATORS}:shifted"),
            *("--lease", "5", "--idle", "20"),
        )
        tasks = []
        for fate in ("killed", "cancelled"):
            folder = tmp_path / fate
            folder.mkdir()
            job = daemon.submit(shifted_job(folder, "on-slurm", trap=True))
            task, process = array_task(eventually(lambda folder=folder: caught(folder)))
            tasks.append(task)
            if fate == "killed":
                os.kill(process, signal.SIGKILL)
            else:
                command("scancel", task)
            assert_right(job)
            assert len(callers(folder)) > 600
        eventually(lambda: not command("squeue", "--noheader"))
    logs = {log.stem: log.read_text() for log in tmp_path.glob("*_*.log")}
    assert "tasks have gone back" not in logs.pop(tasks[0])
    assert "tasks have gone back" in logs.pop(tasks[1])
    assert "idle; leaving" in logs.popitem()[1]
