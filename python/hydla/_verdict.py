"""What `verify` says."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ._number import Json, Number, Region
from ._phase import Phase


class Violation(NamedTuple):
    """Parameter values that fail, and when they first do. If it is not `attained`, they fail right after `time`."""

    region: Region
    time: Number
    attained: bool


class Witness(NamedTuple):
    """A counterexample that was replayed with guarantees."""

    parameters: dict[str, str]
    """The exact value of each parameter, which `simulate(set=…)` takes."""
    inputs: dict[str, list[tuple[Number, Number]]]
    """For each disturbance, the times at which it switches, each with the value from then on."""
    choices: list[tuple[str, int, int, Number]]
    """In a hybrid program: what was chosen, its line and column, and the value."""
    phases: list[Phase]
    loop: int | None
    """For a temporal property, the place in `phases` from which they repeat."""


class Entry(NamedTuple):
    """The verdict on an assertion, a property or an entry of an archive."""

    name: str
    verdict: str
    """`holds`, `violated`, `unknown` or `unsupported`."""
    why: str
    violations: list[Violation]
    partial: bool
    """Whether it may also fail outside `violations`."""
    witness: Witness | None

    def __repr__(self) -> str:
        return f"<{self.name}: {self.verdict} ({self.why})>"


def _witness(json: Json) -> Witness:
    inputs = {
        name: [(Number(own["from"]), Number(own["value"])) for own in signal] for name, signal in json["inputs"].items()
    }
    choices = [(own["what"], own["line"], own["column"], Number(own["value"])) for own in json["choices"]]
    return Witness(json["parameters"], inputs, choices, [Phase(own, [{}]) for own in json["run"]], json.get("loop"))


def entry(json: Json, regions: Iterable[Region]) -> Entry:
    violations = [Violation(at, Number(own["time"]), own["attained"]) for own, at in zip(json["violations"], regions)]
    witness = _witness(json["witness"]) if "witness" in json else None
    return Entry(json["name"], json["verdict"], json["why"], violations, json.get("partial", False), witness)
