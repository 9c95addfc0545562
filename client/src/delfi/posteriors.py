"""The posteriors of a job's many observations."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import numpy.typing as npt

from delfi.connection import Array
from delfi.extras import optional

EACH = ("mean", "sd", "median")
INTERVALS = ("68", "95")


@dataclass(frozen=True, repr=False)
class Posteriors:
    """Each array has a row for each observation, and then a column for each of `parameters`. An
    interval has a last axis for its two ends. An observation with missing data has NaN.

    A small `p_value` marks an observation that the simulator cannot have made, and `outside` one
    whose posterior is an extrapolation. After a calibration, `truth` has the true values, and `row`
    the place of each simulation in its table. `probabilities["model"][1]` has, for each
    observation, the probability that the discrete parameter `model` is 1."""

    parameters: list[str]
    mean: Array
    sd: Array
    median: Array
    interval68: Array
    interval95: Array
    p_value: Array
    outside: npt.NDArray[np.bool_]
    truth: Array | None = None
    row: npt.NDArray[np.int_] | None = None
    probabilities: dict[str, dict[int, Array]] = field(default_factory=dict)

    @classmethod
    def of(cls, parameters: list[str], table: Array, values: dict[str, list[int]]) -> "Posteriors":
        """From the server's table, whose columns are in the order of these fields. The last are
        the probabilities of these `values`."""
        table, listed = np.split(table, [table.shape[1] - sum(map(len, values.values()))], axis=1)
        chances = iter(listed.T)
        k = len(parameters)
        edges = np.cumsum([k, k, k, 2 * k, 2 * k, 1, 1, k])
        mean, sd, median, in68, in95, p_value, outside, truth, row = np.split(table, edges, axis=1)
        return cls(
            parameters,
            mean,
            sd,
            median,
            in68.reshape(-1, k, 2),
            in95.reshape(-1, k, 2),
            p_value[:, 0],
            outside[:, 0] == 1,
            truth if row.size else None,
            row[:, 0].astype(int) if row.size else None,
            {name: {value: next(chances) for value in own} for name, own in values.items()},
        )

    def __len__(self) -> int:
        return len(self.mean)

    def __repr__(self) -> str:
        return f"Posteriors of {len(self)} observations, for {', '.join(self.parameters)}"

    def columns(self) -> dict[str, npt.NDArray[np.generic]]:
        """By the names that they have in the server's CSV."""
        named = list(enumerate(self.parameters))
        table = {f"{name}_{key}": getattr(self, key)[:, a] for key in EACH for a, name in named}
        for level in INTERVALS:
            for a, name in named:
                ends = getattr(self, f"interval{level}")[:, a]
                table |= {f"{name}_low{level}": ends[:, 0], f"{name}_high{level}": ends[:, 1]}
        table |= {"p_value": self.p_value, "outside": self.outside}
        if self.truth is not None:
            table |= {f"{name}_truth": self.truth[:, a] for a, name in named} | {"row": self.row}
        for name, own in self.probabilities.items():
            table |= {f"{name}_is_{value}": chances for value, chances in own.items()}
        return table

    def to_pandas(self, index: Any = None) -> Any:
        """A DataFrame of those columns, perhaps with the observations' own index."""
        return optional("pandas").DataFrame(self.columns(), index=index)
