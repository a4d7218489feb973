"""A run and its cases."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, SupportsFloat, overload

from ._errors import Error, ModelWarning
from ._native import Program, Trace
from ._number import Number, Region, named, region
from ._phase import Phase, Zeno

if TYPE_CHECKING:
    import matplotlib.axes
    import numpy
    import pandas
    from numpy.typing import ArrayLike, NDArray

# With the two that JSON adds, more digits than a float has.
FLOAT_DIGITS = 17

# A longer run is not made again only to explain its dropped modules on a page.
MAX_EXPLAINED = 1000

# A longer run would make a notebook slow to open.
MAX_SHOWN = 20_000


class Phases(Sequence[Phase]):
    """The phases of a case, each built when it is first read."""

    def __init__(self, trace: Trace, digits: int, places: list[int]):
        self._trace = trace
        self._digits = digits
        self._places = places
        self._built: dict[int, Phase] = {}

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> Phase: ...
    @overload
    def __getitem__(self, index: slice) -> list[Phase]: ...
    def __getitem__(self, index: int | slice) -> Phase | list[Phase]:
        if isinstance(index, slice):
            return [self[own] for own in range(len(self))[index]]
        place = self._places[index]
        if place not in self._built:
            text, cells = self._trace.phase(place, self._digits)
            self._built[place] = Phase(json.loads(text)["phases"][0], region(cells))
        return self._built[place]

    def __repr__(self) -> str:
        return repr(self[:]) if len(self) <= 10 else f"[{self[0]}, …{len(self) - 2} more…, {self[-1]}]"


class Case:
    """One trajectory, or one for each point of a region of parameters."""

    def __init__(self, run: _Results, index: int, places: list[int]):
        self._run = run
        self._index = index
        self._places = places
        self.phases: Sequence[Phase] = Phases(run.trace, run.digits, places)

    def _last(self, field: str) -> Any:
        return self.phases[-1]._json.get(field)

    @property
    def stop(self) -> str:
        """Why it ends, such as `time_limit`, `zeno` or `undecided`."""
        return str(self._last("stop"))

    @property
    def why(self) -> str:
        """The same in a sentence."""
        return str(self._last("why"))

    @property
    def region(self) -> Region:
        """Its parameter values: a list of cells, each with a range for every parameter."""
        return self.phases[-1].region

    @property
    def supposed(self) -> bool:
        """Whether it follows one of several outcomes that could not be told apart, so that perhaps no run has it."""
        return bool(self._last("supposed"))

    @property
    def zeno(self) -> Zeno | None:
        """Its first Zeno point."""
        place = self._run.trace.first_zeno(self._places)
        if place is None:
            return None
        zeno = self.phases[place]._json["zeno"]
        return Zeno(Number(zeno["time"]), named(zeno["values"]), Number(zeno["ratio"]))

    @property
    def final(self) -> dict[str, Number]:
        """The state at the time limit; empty if it ends before."""
        last = self.phases[-1]
        return last.values if last.kind == "point" and self.stop == "time_limit" else named(self._last("final") or {})

    @cached_property
    def names(self) -> list[str]:
        """The quantities that have a value in it."""
        return self._run.trace.names(self._places)

    def _chosen(self, names: str | Iterable[str] | None, default: list[str]) -> list[str]:
        if names is None:
            return default
        chosen = [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)
        for name in chosen:
            if name not in self.names:
                raise Error(f"the run has no quantity `{name}`", f"it has {', '.join(self.names[:20])}")
        return chosen

    def sample(
        self, times: ArrayLike, bounds: bool = False, names: str | Iterable[str] | None = None
    ) -> dict[str, NDArray[numpy.float64]]:
        """Each quantity at these times, or NaN where it has no value. The time 0.3 means 3/10.

        Values are the middles of proved bounds. With `bounds`, each array has the lower and then the upper bounds:
        `lo, hi = case.sample(times, bounds=True)["y"]`.
        """
        import numpy

        chosen, at = self._chosen(names, self.names), numpy.asarray(times, dtype=numpy.float64)
        flat = self._run.with_approach.sample(self._index, chosen, at.tobytes())
        ends = numpy.frombuffer(flat).reshape(len(chosen), 2, *at.shape)
        with numpy.errstate(invalid="ignore"):
            return {name: own.copy() if bounds else own[0] / 2 + own[1] / 2 for name, own in zip(chosen, ends)}

    def to_pandas(
        self, step: str | SupportsFloat | None = None, names: str | Iterable[str] | None = None, bounds: bool = False
    ) -> pandas.DataFrame:
        """A table with the time `t` at each multiple of `step`, and the state then.

        The state leaves out each variable's highest derivative. With `bounds`, `y` becomes `y.lo` and `y.hi`.
        """
        from ._table import table

        return table(self, step, names, bounds)

    def __repr__(self) -> str:
        return f"<Case of {len(self.phases)} phases: {self.why}>"


class _Results:
    """The phases of a run. What only pictures need is computed when one is made, by running again."""

    def __init__(self, trace: Trace, digits: int, origin: tuple[Program, dict[str, object]] | None):
        self.trace = trace
        self.digits = max(digits, FLOAT_DIGITS)
        self._origin = origin

    def _again(self, format: str) -> Trace:
        if self._origin is None:
            return self.trace
        trace, failure = self._origin[0].simulate(self._origin[1], format)
        if failure is not None:
            raise failure
        return trace

    @cached_property
    def with_approach(self) -> Trace:
        return self._again("svg") if self.trace.has_zeno() else self.trace

    @cached_property
    def with_explanations(self) -> Trace:
        is_worthwhile = self.trace.drops_modules() and len(self.trace) <= MAX_EXPLAINED
        return self._again("html") if is_worthwhile else self.with_approach


class Run:
    """What `Model.simulate` finds. `print(run)` lists it, and a notebook shows its page."""

    def __init__(self, name: str, trace: Trace, digits: int, origin: tuple[Program, dict[str, object]] | None):
        self._name = name
        self._results = _Results(trace, digits, origin)

    @cached_property
    def cases(self) -> list[Case]:
        """The first case, or every case with `all=True`."""
        return [Case(self._results, index, places) for index, places in enumerate(self._results.trace.cases())]

    @property
    def has_other_cases(self) -> bool:
        """Whether there are cases that it did not follow."""
        return self._results.trace.has_alternatives()

    def _write(self, format: str, settings: dict[str, object]) -> tuple[bytes, list[str]]:
        if format in ("html", "htm"):
            return self._results.with_explanations.write(format, settings)
        trace = self._results.with_approach if format in ("svg", "png", "csv") else self._results.trace
        return trace.write(format, settings)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        plot: str | Iterable[str] = (),
        step: str | SupportsFloat | None = None,
        midpoints: bool = False,
        exact: bool = False,
    ) -> None:
        """Writes a file by its ending: .html, .svg, .png, .csv, .json, .hydat or .txt. Options are the command's."""
        panels = [plot] if isinstance(plot, str) else list(plot)
        settings = {"plot": panels, "step": step if step is None else str(step), "midpoints": midpoints, "exact": exact}
        content, notes = self._write(os.path.splitext(path)[1][1:].lower(), {**settings})
        with open(path, "wb") as file:
            file.write(content)
        for note in notes:
            warnings.warn(ModelWarning(note), stacklevel=2)

    def plot(
        self, names: str | Iterable[str] | None = None, ax: matplotlib.axes.Axes | None = None
    ) -> matplotlib.axes.Axes:
        """Draws quantities such as `"y, y'"` against the time, or y against x for `"x:y"`, with matplotlib."""
        from ._plot import draw

        return draw(self.cases, names, ax)

    def __str__(self) -> str:
        return self._write("text", {})[0].decode()

    def __repr__(self) -> str:
        cases, more = self._results.trace.cases(), ", and others not followed" if self.has_other_cases else ""
        count = "1 case" if len(cases) == 1 else f"{len(cases)} cases"
        return f"<Run of {self._name}: {len(self._results.trace)} phases in {count}{more}>"

    def _repr_html_(self) -> str | None:
        import html

        if len(self._results.trace) > MAX_SHOWN:
            return None
        page = html.escape(self._write("html", {})[0].decode())
        style = "width:100%;height:720px;border:0"
        return f'<div><iframe sandbox="allow-scripts allow-downloads" style="{style}" srcdoc="{page}"></iframe></div>'
