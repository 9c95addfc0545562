"""What the tests of installation share."""

import os
import subprocess
from pathlib import Path


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=1200, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def without_make():
    """The environment, for a make that is not part of the one that runs the tests."""
    return {key: value for key, value in os.environ.items() if not key.startswith("MAKE")}


def make_debian(archive, *flags):
    """A minimal root, from this machine's sources of packages."""
    lists = [Path("/etc/apt/sources.list"), *Path("/etc/apt/sources.list.d").glob("debian*")]
    sources = [path for path in lists if path.exists()]
    settings = [f"--aptopt={path}" for path in Path("/etc/apt/apt.conf.d").glob("*prox*")]
    options = ["--variant=apt", "--mode=root", *flags, *settings]
    run("mmdebstrap", *options, "bookworm", archive, *sources)
