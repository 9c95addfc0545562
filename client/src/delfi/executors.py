"""Executors that a worker can walk away from while a simulation is still running."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

T = TypeVar("T")


class Threads(Executor):
    """A thread for each call. Unlike ThreadPoolExecutor's, they do not hold up the exit."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = Future()

        def run() -> None:
            try:
                future.set_result(fn(*args, **kwargs))
            except BaseException as error:
                future.set_exception(error)

        future.set_running_or_notify_cancel()
        threading.Thread(target=run, daemon=True).start()
        return future


def follow_parent() -> None:
    """Slurm and Ctrl-C signal every process. Only the parent must act, to return the tasks."""

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    threading.Thread(target=leave_with_parent, daemon=True).start()


class Processes(Executor):
    """A pool that outlives a crash of the simulator. Its processes also keep a simulator that holds
    Python's lock for hours from stopping the renewal of its lease."""

    def __init__(self, count: int):
        self.count = count
        self.pool = self.new_pool()

    def new_pool(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(self.count, multiprocessing.get_context("spawn"), follow_parent)

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        try:
            return self.pool.submit(fn, *args, **kwargs)
        except BrokenProcessPool:
            self.shutdown()
            self.pool = self.new_pool()
            return self.pool.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for child in multiprocessing.active_children():
            child.kill()
        self.pool.shutdown(wait, cancel_futures=True)
