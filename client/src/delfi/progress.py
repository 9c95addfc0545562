"""A job's progress as a bar on standard error."""

import sys

from delfi.connection import Json

WIDTH = 24


def describe(status: Json) -> str:
    waiting = status["waiting"]
    if status["state"] != "running":
        return str(status["state"])
    if waiting and not waiting["leased"] and not waiting["retrying"]:
        return f"waiting for {waiting['simulator']}"
    return str(status["stage"])


class ProgressBar:
    """Redraws one line on a terminal or in a notebook. A log gets a line for each tenth."""

    def __init__(self, shown: bool = True):
        self.shown = shown
        self.live = sys.stderr.isatty() or "ipykernel" in sys.modules
        self.line = ""
        self.mark: object = None
        self.error = None

    def update(self, status: Json) -> None:
        if not self.shown:
            return
        if status["error"] != self.error and status["error"] and status["state"] == "running":
            self.close()
            print(status["error"], file=sys.stderr)
        self.error = status["error"]
        filled, counts = int(WIDTH * status["progress"]), status["simulations"]
        line = (
            f"[{'#' * filled:.<{WIDTH}}] {status['progress']:4.0%}  "
            f"{counts['done']}/{counts['planned']} simulations  {describe(status)}"
        )
        mark = line if self.live else (int(10 * status["progress"]), status["state"])
        if mark == self.mark:
            return
        self.mark = mark
        if self.live:
            print(f"\r{line:<{len(self.line)}}", end="", file=sys.stderr, flush=True)
            self.line = line
        else:
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self.line:
            print(file=sys.stderr)
        self.line = ""
