"""One phase of a run."""

from __future__ import annotations

from typing import NamedTuple

from ._number import Json, Number, Region, named, optional


class Citation(NamedTuple):
    """A guard or a constraint of the model."""

    module: str
    text: str
    line: int | None


class Zeno(NamedTuple):
    """A time at which events are proved to accumulate, the limit values, and the ratio of successive cycles."""

    time: Number
    values: dict[str, Number]
    ratio: Number


def _citations(json: list[Json]) -> list[Citation]:
    return [Citation(own["module"], own["text"], own.get("line")) for own in json]


class Phase:
    """An instant, or an interval of time in which nothing jumps."""

    def __init__(self, json: Json, region: Region):
        self.kind: str = json["kind"]
        """`point` or `interval`."""
        self.time: Number = Number(json["time"])
        """The instant, or the interval's start."""
        self.end: Number | None = optional(json.get("end"))
        """An interval's end, unless it never ends."""
        self.values: dict[str, Number] = named(json["values"])
        """The quantities that have a value."""
        self.dropped: list[str] = json["dropped"]
        """The modules that are not adopted."""
        self.fired: list[Citation] = _citations(json.get("fired", []))
        """The guards that turn true here."""
        self.conflicts: list[list[Citation]] = [_citations(own["constraints"]) for own in json.get("conflicts", [])]
        """In an inconsistent phase, or with `explain=True`: each least set of constraints that cannot all hold."""
        self.discrete: dict[str, str] = json.get("discrete", {})
        """In a point phase of SHIFT: modes, links, symbols and sets."""
        self.region: Region = region
        """The parameter values for which it occurs: a list of cells, each with a range for every parameter."""
        self._json = json

    def __getitem__(self, name: str) -> Number:
        return self.values[name]

    def __repr__(self) -> str:
        end = f" to {self.end or 'inf'}" if self.kind == "interval" else ""
        return f"<{self.kind} phase: t = {self.time}{end}>"
