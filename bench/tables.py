"""Tables, and their places in the manual's pages."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

PLACE = re.compile(r"^<!-- ([\w-]+) -->\n((?:(?!^<!-- ).)*)^<!-- end -->", re.DOTALL | re.MULTILINE)


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def __str__(self) -> str:
        head, *body = (f"| {' | '.join(map(str, line))} |" for line in (self.header, *self.rows))
        return "\n".join([head, "|---" * len(self.header) + "|", *body])


def places(page: Path) -> list[str]:
    return [place[1] for place in PLACE.finditer(page.read_text())]


def fill(page: Path, name: str, contents: str) -> None:
    """Replaces what stands between `<!-- name -->` and `<!-- end -->`."""
    text = page.read_text()
    found = [place for place in PLACE.finditer(text) if place[1] == name]
    if len(found) != 1:
        raise LookupError(f"{page} must have one place for {name}, and has {len(found)}")
    start, end = found[0].span(2)
    page.write_text(f"{text[:start]}\n{contents}\n\n{text[end:]}")
