"""Exceptions and warnings."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._run import Run


class _Message(Exception):
    def __init__(self, message: str, hint: str | None = None, line: int | None = None, column: int | None = None):
        super().__init__(message, hint, line, column)
        self.message = message
        self.hint = hint
        self.line = line
        self.column = column

    def __str__(self) -> str:
        return f"{self.message}\n  Help: {self.hint}" if self.hint else self.message


class Error(_Message):
    """Why a model cannot be read or run. `line` and `column` count from 1, and are None if it has no place."""

    __module__ = "hydla"

    run: Run | None = None
    """The phases that were found before it."""


class ModelWarning(_Message, UserWarning):
    """Something suspect in a model, or a part of a result that is undecided."""

    __module__ = "hydla"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C has ended a simulation. `run` has the phases up to then."""

    __module__ = "hydla"

    run: Run
