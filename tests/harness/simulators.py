"""A simulator for other processes to serve, which a test can watch and hold up."""

import ctypes
import faulthandler
import os
import resource
import time
from collections import Counter
from pathlib import Path

import numpy as np


def shifted(parameters, rng, config):
    """theta plus normal noise. Each call is logged in the folder that the config names. If that has
    a file `trap`, one call takes it, writes its process's id to `caught`, and waits while that is
    there."""
    folder = Path(config["folder"])
    with (folder / "calls").open("a") as log:
        print(os.getpid(), file=log)
    try:
        (folder / "trap").rename(folder / "sprung")
    except FileNotFoundError:
        pass
    else:
        (folder / "sprung").write_text(str(os.getpid()))
        (folder / "sprung").rename(folder / "caught")
        deadline = time.monotonic() + 120
        while (folder / "caught").exists() and time.monotonic() < deadline:
            time.sleep(0.02)
    return parameters["theta"] + rng.normal(size=1)


def shifted_job(folder, name, trap=False):
    if trap:
        (folder / "trap").touch()
    return {
        "model": {"type": "remote", "simulator": name, "config": {"folder": str(folder)}},
        "priors": [{"parameter": "theta", "type": "normal", "mean": 0, "sd": 1}],
        "observation": [1.0],
        "inference": {"simulations": 600, "samples": 4000},
    }


def caught(folder):
    """The id of the process that is in the trap, or None."""
    return int((folder / "caught").read_text()) if (folder / "caught").exists() else None


def callers(folder):
    return [int(line) for line in (folder / "calls").read_text().split()]


def assert_right(job):
    """The posterior is normal, with mean 1/2 and variance 1/2; and no row is lost."""
    assert job.get(wait=90)["state"] == "succeeded"
    mean, sd = job.moments(["theta"])
    assert abs(mean[0] - 0.5) < 0.12 and abs(sd[0] / np.sqrt(0.5) - 1) < 0.1
    assert job.result["simulations"]["total"] == 600 and job.result["simulations"]["invalid"] == 0


def fate(seed):
    return {0: "crash", 1: "hang"}.get(seed % 100, "healthy")


def fragile(parameters, seed, config):
    """Logs its seed. 1% of seeds crash, and 1% hang with Python's lock held."""
    with (Path(config["folder"]) / "seeds").open("a") as log:
        print(seed, file=log)
    if fate(seed) == "crash":
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        faulthandler.disable()
        ctypes.string_at(0)
    if fate(seed) == "hang":
        (Path(config["folder"]) / f"hung-{os.getpid()}").touch()
        ctypes.PyDLL(None).sleep(120)
    return parameters["theta"] + np.random.default_rng(seed).normal(size=1)


def vectorised(parameters, rng, config):
    """It logs the size of each batch."""
    with (Path(config["folder"]) / "calls").open("a") as log:
        print(len(parameters["theta"]), file=log)
    return rng.normal(parameters["theta"])[:, None]


def seeds_called(folder):
    return Counter(map(int, (folder / "seeds").read_text().split()))


def is_running(pid):
    """A zombie is not."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False
