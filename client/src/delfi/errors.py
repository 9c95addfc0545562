"""Data that cannot be used, and how a message sets them against what they must agree with."""

from dataclasses import dataclass, replace


class DataError(ValueError):
    """Data that are not numbers, or that disagree with what they must be compared with."""


@dataclass(frozen=True)
class Sides:
    """How a message names the data at fault, and what they are held against."""

    given: str = "the simulator gave"
    wanted: str = "the observation has"

    def differ(self, given: str, wanted: str, advice: str = "") -> DataError:
        return DataError(f"{self.given} {given}, but {self.wanted} {wanted}{advice}")

    def within(self, name: str) -> "Sides":
        return replace(self, given=f'for "{name}", {self.given}') if name else self
