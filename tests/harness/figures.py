"""Reads a figure as a person would: its scales come from the labels of its ticks."""

import re
from xml.etree import ElementTree

import numpy as np

SVG = "{http://www.w3.org/2000/svg}"


def loops(path):
    parts = path.get("d").split("M")[1:]
    return [np.array(re.findall(r"[\d.]+", part), float).reshape(-1, 2) for part in parts]


def number(text):
    """Of a tick such as -0.5 or 2 x 10^3."""
    parts = ["".join(span.itertext()).replace("\N{MINUS SIGN}", "-") for span in text]
    if len(parts) == 1:
        return float(parts[0])
    return float(parts[0].removesuffix("10").rstrip("\N{MULTIPLICATION SIGN}") or 1) * 10 ** int(
        parts[1]
    )


class Figure:
    def __init__(self, job, kind="corner", **query):
        response = job.daemon.request("GET", f"{job.path}/plots/{kind}.svg", 200, params=query)
        self.source = response.content.decode()
        self.root = ElementTree.fromstring(response.content)
        self.panels = {(g.get("data-x"), g.get("data-y")): g for g in self.root.iter(f"{SVG}g")}
        self.texts = ["".join(text.itertext()) for text in self.root.iter(f"{SVG}text")]

    def parts(self, x, y, name):
        return self.panels[x, y].findall(f"*[@class='{name}']")

    def ticks(self, name, side="x"):
        """The pixels and values of the labels on a parameter's axis."""
        for (x, y), panel in self.panels.items():
            texts = panel.findall(f"*[@class='{side}']")
            if texts and name == (x if side == "x" else y):
                pixels = [float(text.get(side)) - 4 * (side == "y") for text in texts]
                return np.array(pixels), np.array([number(text) for text in texts])
        raise KeyError(name)

    def title(self, name):
        panel = next(
            p for (x, _), p in self.panels.items() if x == name and p.findall("*[@class='x']")
        )
        return "".join(panel.find("*[@class='title']").itertext())

    def values(self, name, pixels, side="x", scale=lambda value: value):
        at, shown = self.ticks(name, side)
        return np.polyval(np.polyfit(at, scale(shown), 1), pixels)

    def marginal(self, name, layer=0, **options):
        """A curve's values and normalised heights."""
        (curve,) = loops(self.parts(name, None, "marginal")[layer])
        x = self.values(name, curve[:, 0], **options)
        height = loops(self.parts(name, None, "frame")[0])[0][:, 1].max() - curve[:, 1]
        return x, height / np.trapezoid(height, x)

    def contour(self, x, y, level, layer=0):
        found = loops(self.parts(x, y, f"level{level}")[layer])
        return [np.c_[self.values(x, c[:, 0]), self.values(y, c[:, 1], "y")] for c in found]


def inside(contour, points):
    """By the number of its edges that a ray from each point crosses."""
    x, y = points.T
    odd = np.zeros(len(points), bool)
    for loop in contour:
        for (x0, y0), (x1, y1) in zip(loop, np.roll(loop, 1, axis=0), strict=True):
            if y0 != y1:
                odd ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return odd
