"""A job's progress as a bar on standard error."""

import sys
import threading

from tqdm import tqdm

from delfi.connection import Json
from delfi.reports import kind_of


def describe(status: Json) -> str:
    waiting = status["waiting"]
    if status["state"] != "running":
        return str(status["state"])
    if waiting and waiting["needs_worker"]:
        return f"waiting for {waiting['simulator']}"
    return str(status["stage"])


def summarise(status: Json) -> tuple[int, str]:
    """The percentage that is done, and the text beside the bar."""
    counts = status["simulations"]
    text = f"{counts['done']}/{counts['planned']} simulations"
    if cheap := status.get("approximate"):
        text += f", {cheap['done']}/{cheap['planned']} approximate"
    return int(100 * status["progress"]), f"{text}  {describe(status)}"


class ProgressBar(tqdm):  # type: ignore[type-arg]
    """It is redrawn only when the job has changed, so a long wait does not fill a log."""

    # Sandboxes are forks that may be killed, so they must share no thread or lock with the bar.
    monitor_interval = 0
    _lock = threading.RLock()

    def __init__(self, status: Json, shown: bool, serving: bool = False):
        self.drawn = percent, text = summarise(status)
        super().__init__(
            desc=text,
            initial=percent,
            total=100,
            disable=not shown,
            bar_format="{percentage:3.0f}%|{bar:24}| {desc}",
            mininterval=0.5,
            miniters=0,
        )
        self.serving = serving
        self.errors: set[str] = set()

    def show(self, status: Json) -> None:
        if self.disable:
            return
        error = status["error"] if status["state"] == "running" else None
        # A worker in this process has told of its own failures.
        told = error and self.serving and error.startswith("a worker")
        if error and not told and kind_of(error) not in self.errors:
            self.errors.add(kind_of(error))
            self.write(error, sys.stderr)
        percent, self.desc = summarise(status)
        if self.drawn != (percent, self.desc) and self.update(percent - self.n):
            self.drawn = percent, self.desc
