"""Finds noise that repeats, because processes or chunks have copies of a simulator's generator."""

import hashlib
import os
import pickle
import random
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# A simulator may set a global generator to one seed on purpose, which gives one repeat.
MOST_GLOBAL_REPEATS = 2

ADVICE = (
    "the simulator drew the same random numbers for two different seeds, since each process or "
    "chunk has a copy of its generator. Give it an argument `rng`, and draw all its noise from that"
)


@dataclass(frozen=True)
class Draw:
    """How one call moved one generator, and when."""

    mark: bytes
    is_global: bool
    process: int
    start: float
    end: float


def state_of(generator: Any) -> bytes:
    if isinstance(generator, np.random.Generator):
        return pickle.dumps(generator.bit_generator.state)
    if hasattr(generator, "get_state"):
        return pickle.dumps(generator.get_state())
    return b"" if isinstance(generator, random.SystemRandom) else pickle.dumps(generator.getstate())


class Watch:
    """Over one call: on the generators that the simulator holds, and on the global ones."""

    def __init__(self, held: Sequence[Any]):
        self.generators = [*held, np.random, random]
        self.start = time.monotonic()
        self.before = list(map(state_of, self.generators))

    def draws(self) -> tuple[Draw, ...]:
        after = list(map(state_of, self.generators))
        span = os.getpid(), self.start, time.monotonic()
        return tuple(
            Draw(hashlib.sha256(old + new).digest()[:12], one in (np.random, random), *span)
            for one, old, new in zip(self.generators, self.before, after, strict=True)
            if old != new
        )


@dataclass
class Repeats:
    """The draws of one job's calls."""

    seen: dict[bytes, tuple[int, Draw]] = field(default_factory=dict)
    repeated: set[bytes] = field(default_factory=set)
    found: bool = False

    def add(self, seed: int, draws: Sequence[Draw]) -> bool:
        """Whether the call must be dropped. Once the noise has repeated, none like it is taken."""
        for draw in draws:
            other_seed, other = self.seen.setdefault(draw.mark, (seed, draw))
            # Threads that share one generator may each see the same step of it.
            at_once = (
                draw.process == other.process
                and draw.start <= other.end
                and other.start <= draw.end
            )
            if other_seed != seed and not at_once:
                self.repeated.add(draw.mark)
                self.found |= not draw.is_global or len(self.repeated) > MOST_GLOBAL_REPEATS
        return self.found and bool(draws)
