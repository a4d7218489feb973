"""Reading a model, and asking things of it."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, SupportsFloat

from ._errors import Error, Interrupted, ModelWarning
from ._native import Program
from ._number import region
from ._run import Run
from ._verdict import Entry, entry

Value = str | SupportsFloat
Path = str | os.PathLike[str]

# A byte more than the largest file of any language, so that the library names its limit.
MAX_READ = (256 << 20) + 1


def _text(value: Value | None) -> str | None:
    """A value as an expression. A float stands for the decimal that it is printed as."""
    return None if value is None else {"inf": "Infinity"}.get(str(value), str(value))


def _pairs(values: Mapping[str, Value] | None) -> list[tuple[str, str]]:
    return [(name, str(value)) for name, value in dict(values or {}).items()]


def _list(items: Path | Iterable[Path]) -> list[str]:
    return [os.fspath(items)] if isinstance(items, str | os.PathLike) else [os.fspath(own) for own in items]


def _warn(notes: Iterable[tuple[str, str | None, int | None, int | None]], name: str, depth: int = 3) -> None:
    for message, hint, line, column in notes:
        place = f"{name}:{line}:{column}: " if line else ""
        warnings.warn(ModelWarning(place + message, hint, line, column), stacklevel=depth)


def load(path: Path, language: str | None = None) -> Model:
    """Reads a file. Its ending picks the language, and HydLa is the default."""
    path = os.fspath(path)
    with open(path, "rb") as file:
        content = file.read(MAX_READ)
    name = path.encode(errors="replace").decode()
    model = Model(Program.read, name, content, language or Program.language_of(name) or "hydla")
    _warn(model._program.warnings(), name)
    return model


def parse(text: str, language: str = "hydla", name: str = "model") -> Model:
    """Reads a text in the language `hydla`, `khp`, `kyx`, `shift` or `hydat`. Messages call it `name`."""
    model = Model(Program.parse, name, text, language)
    _warn(model._program.warnings(), name)
    return model


def _restored(is_file: bool, name: str, content: str | bytes, language: str) -> Model:
    return Model(Program.read if is_file else Program.parse, name, content, language)


class Model:
    """A model in any of the languages; see `load` and `parse`.

    Options are those of the command. One that is left out comes from the model's `#hylagi` comment, if it is there.
    """

    def __init__(self, read: Callable[[str, Any, str], Program], name: str, content: str | bytes, language: str):
        self._program = read(name, content, language)
        self._content = content
        self.name = name
        self.language = self._program.language()

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, (isinstance(self._content, bytes), self.name, self._content, self.language)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self._program.outline()}>"

    @property
    def constants(self) -> dict[str, str]:
        """The named constants of a HydLa model, as they are written."""
        return dict(self._program.constants())

    def simulate(
        self,
        time: Value | None = None,
        phases: int | None = None,
        all: bool | None = None,
        set: Mapping[str, Value] | None = None,
        digits: int | None = None,
        past_zeno: bool | None = None,
        *,
        sliding: bool | None = None,
        max_cases: int | None = None,
        summary: bool = False,
        explain: bool | None = None,
        limit: str | None = None,
        seed: int | None = None,
        runs: int | None = None,
        unroll: int | None = None,
        functions: str | Iterable[str] = (),
        link: Path | Iterable[Path] = (),
    ) -> Run:
        """Runs it up to a `time`, such as 10 or "2*Pi", or for so many `phases`.

        `all` follows every case, and `set` replaces named constants or fixes parameters. Ctrl-C raises `Interrupted`,
        which has the run so far.
        """
        settings: dict[str, object] = {
            "time": _text(time),
            "phases": phases,
            "all": all,
            "set": _pairs(set),
            "digits": digits,
            "past_zeno": past_zeno,
            "sliding": sliding,
            "max_cases": max_cases,
            "summary": summary,
            "explain": explain,
            "limit": limit,
            "seed": seed,
            "runs": runs,
            "unroll": unroll,
            "functions": _list(functions),
            "link": _list(link),
        }
        trace, failure = self._program.simulate(settings, None)
        # Only a whole run of the model alone is sure to come out the same again.
        is_repeatable = failure is None and not settings["link"] and not summary
        run = Run(self.name, trace, digits or 0, (self._program, settings) if is_repeatable else None)
        if isinstance(failure, KeyboardInterrupt):
            failure = Interrupted()
        if isinstance(failure, Error | Interrupted) and len(trace):
            failure.run = run
        if failure is not None:
            raise failure
        _warn(trace.warnings(), self.name)
        return run

    def verify(
        self,
        time: Value | None = None,
        phases: int | None = None,
        all: bool | None = None,
        set: Mapping[str, Value] | None = None,
        digits: int | None = None,
        past_zeno: bool | None = None,
        *,
        properties: str | Iterable[str] = (),
        sliding: bool | None = None,
        max_cases: int | None = None,
        unroll: int | None = None,
        work: int | None = None,
    ) -> list[Entry]:
        """A verdict on each `ASSERT` and then each temporal property, or on each entry of an archive.

        With no `time` and no `phases`, they are decided for all time.
        """
        settings: dict[str, object] = {
            "time": _text(time),
            "phases": phases,
            "all": all,
            "set": _pairs(set),
            "digits": digits,
            "past_zeno": past_zeno,
            "properties": _list(properties),
            "sliding": sliding,
            "max_cases": max_cases,
            "unroll": unroll,
            "work": work,
        }
        text, regions = self._program.verify(settings)
        return [entry(own, map(region, failing)) for own, failing in zip(json.loads(text)["entries"], regions)]

    def automaton(self, format: str = "text", set: Mapping[str, Value] | None = None) -> str:
        """A finite graph of sets of states that covers the runs, as `text`, `json`, `dot`, `svg` or `html`."""
        return self._program.automaton(format, {"set": _pairs(set)})

    def paths(self, format: str = "text", set: Mapping[str, Value] | None = None, unroll: int | None = None) -> str:
        """The paths of a hybrid program, each with its condition and final state, as `text` or `json`."""
        return self._answer(True, format, {"set": _pairs(set), "unroll": unroll})

    def synthesize(
        self, format: str = "text", set: Mapping[str, Value] | None = None, unroll: int | None = None
    ) -> str:
        """The constraint between the initial and final states of a hybrid program, as `text` or `smt2`."""
        return self._answer(False, format, {"set": _pairs(set), "unroll": unroll})

    def _answer(self, as_paths: bool, format: str, settings: dict[str, object]) -> str:
        text, note, undecided = self._program.answer(as_paths, format, settings)
        notes = [note, undecided and f"part of the result is undecided: {undecided}"]
        _warn([(own, None, None, None) for own in notes if own], self.name, depth=4)
        return text
