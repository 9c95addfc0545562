"""Runs independent jobs side by side."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")


def side_by_side(
    function: Callable[..., T], jobs: Mapping[int, Sequence[object]], width: int
) -> Iterator[tuple[int, T]]:
    """Gives each job's key and result as it ends. A job is a list of the function's arguments.
    None is queued ahead, so none starts after a failure or an interruption."""
    if width == 1:
        yield from ((key, function(*job)) for key, job in jobs.items())
        return
    waiting = iter(jobs.items())
    running: dict[Future[T], int] = {}
    with ProcessPoolExecutor(width) as pool:
        while True:
            for key, job in itertools.islice(waiting, width - len(running)):
                running[pool.submit(function, *job)] = key
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
