"""Several analyses side by side."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from delfi.connection import DelfiError
from delfi.figure import Figure
from delfi.job import Job, Result


@dataclass(frozen=True, repr=False)
class Comparison:
    """Each job goes by its `name`. The first is the baseline, from which shifts are measured."""

    jobs: Sequence[Job]
    parameters: Sequence[str]

    def latex(self) -> str:
        """A row for each job: medians, 68% intervals, and shifts in the baseline's sds."""
        first, *others = self.jobs
        query = {"format": "latex", "compare": ",".join(job.id for job in others)}
        query |= {"parameters": ",".join(self.parameters)} if self.parameters else {}
        return first.connection.request("GET", f"{first.path}/result", params=query).text

    def plot(self, **options: bool | str) -> Figure:
        first, *others = self.jobs
        return first.plot("intervals", parameters=self.parameters, compare=others, **options)

    def _repr_html_(self) -> str:
        return self.plot().image()

    def __repr__(self) -> str:
        return self.latex()


def compare(results: Iterable[Result | Job], parameters: Iterable[str] = ()) -> Comparison:
    """Sets finished jobs of one server side by side: `.latex()` is their table, and `.plot()` their
    intervals. By default these show the first one's parameters of interest."""
    jobs = [one.job if isinstance(one, Result) else one for one in results]
    if len(jobs) < 2:
        raise DelfiError("a comparison takes at least two results")
    return Comparison(jobs, list(parameters))
