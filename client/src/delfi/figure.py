"""One of the server's plots."""

import base64
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Figure:
    """A notebook shows it."""

    svg: str = field(repr=False)

    def save(self, path: str | Path) -> None:
        Path(path).write_text(self.svg, encoding="utf-8")

    def image(self) -> str:
        """As an HTML element."""
        encoded = base64.b64encode(self.svg.encode()).decode()
        return f'<img alt="A plot of the posterior" src="data:image/svg+xml;base64,{encoded}">'

    def _repr_svg_(self) -> str:
        return self.svg
