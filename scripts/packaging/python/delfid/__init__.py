"""Holds the daemon, and in `licenses` the notices of the libraries in it. The client is `delfi`."""

import os
import sys
from pathlib import Path


def main() -> None:
    os.execv(Path(__file__).parent / "bin" / "delfid", ["delfid", *sys.argv[1:]])
