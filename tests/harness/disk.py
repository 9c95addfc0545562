"""A disk that keeps only what it must when the power goes. disk.c tells it what the daemon did.

Each sector that was written since its file's last sync is left in any of the states that it has had
since then, and the file has any of the lengths. So writes are dropped, torn and reordered. As on
Linux, what a failed sync was to write stays unsafe until it is written again.
"""

import os
import struct
import subprocess
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

CHANGED, SYNCED, SYNC_FAILED = range(3)
SECTOR = 512
HEADER = struct.Struct("5q")


def sectors_of(changes):
    for offset, _, before in changes:
        for at in range(0, len(before), SECTOR):
            yield offset + at, before[at : at + SECTOR]


@dataclass
class File:
    path: Path
    unsynced: list = field(default_factory=list)  # of (offset, the file's length, the old bytes)
    forgotten: dict = field(default_factory=dict)  # what the disk still has, by offset

    def sync(self, failed):
        for offset, before in sectors_of(self.unsynced if failed or self.forgotten else []):
            if failed:
                self.forgotten.setdefault(offset, before)
            else:
                self.forgotten.pop(offset, None)
        self.unsynced = []

    def cut(self, rng):
        """Returns how many sectors it took back."""
        states, kept, undone = defaultdict(list), rng.choice([0, 0.5, 0.9, 0.99]), 0
        for offset, before in [*self.forgotten.items(), *sectors_of(self.unsynced)]:
            states[offset].append(before)
        length = self.path.stat().st_size
        if rng.random() < 0.5:
            length = rng.choice([length, *(size for _, size, _ in self.unsynced)])
        with self.path.open("r+b", buffering=0) as file:
            for offset, earlier in states.items():
                if rng.random() >= kept:
                    os.pwrite(file.fileno(), rng.choice(earlier) if kept else earlier[0], offset)
                    undone += 1
            file.truncate(length)
        self.unsynced, self.forgotten = [], {}
        return undone


class Disk:
    """Give the daemon `variables`. After each kill call `cut`, or else `catch_up`."""

    def __init__(self, database):
        self.database = database.resolve()
        self.library = database.with_name("disk.so")
        source = Path(__file__).with_suffix(".c")
        subprocess.run(["cc", "-O1", "-shared", "-fPIC", source, "-o", self.library], check=True)
        self.files = [File(self.database), File(Path(f"{self.database}-wal"))]
        self.undone = 0

    def variables(self, **settings):
        settings["database"] = self.database
        named = {f"DISK_{name.upper()}": str(value) for name, value in settings.items()}
        return {"LD_PRELOAD": str(self.library)} | named

    def catch_up(self):
        path = Path(f"{self.database}.undo")
        log, at = memoryview(path.read_bytes()), 0
        path.unlink()
        while at + HEADER.size <= len(log):
            kind, file, offset, size, length = HEADER.unpack_from(log, at)
            at += HEADER.size + length
            if kind != CHANGED:
                self.files[file].sync(kind == SYNC_FAILED)
            elif at <= len(log):  # or the kill came amid this note, and so before its write
                self.files[file].unsynced.append((offset, size, log[at - length : at]))

    def cut(self, rng):
        self.catch_up()
        self.undone += sum(file.cut(rng) for file in self.files)
        Path(f"{self.database}-shm").unlink(missing_ok=True)
