"""A run as a figure of matplotlib."""

from __future__ import annotations

from collections.abc import Iterable

import numpy
from matplotlib import pyplot
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ._errors import Error
from ._run import Case
from ._table import events

# The samples across a case, and the most quantities that are drawn unasked.
SAMPLES = 2000
MAX_LINES = 6


def _times(case: Case) -> NDArray[numpy.float64]:
    """Even times across a case, and some in each phase up to its very ends, so that jumps are upright."""
    meetings = events(case)
    inner = max(1, min(24, 20 * SAMPLES // len(meetings)))
    shares = numpy.linspace(1e-6, 1 - 1e-6, inner + 2)
    between = meetings[:-1, None] + numpy.diff(meetings)[:, None] * shares
    return numpy.union1d(between.ravel(), numpy.linspace(meetings[0], meetings[-1], SAMPLES))


def draw(cases: list[Case], names: str | Iterable[str] | None, ax: Axes | None) -> Axes:
    across, pair, up = names.partition(":") if isinstance(names, str) else ("", "", "")
    names = f"{across},{up}" if pair else names if names is None or isinstance(names, str) else list(names)
    # A quantity need not exist in every case, but in one.
    widest = max(cases, key=lambda case: len(case.names))
    chosen = widest._chosen(names, [name for name in widest.names if not name.endswith("'")][:MAX_LINES])
    if pair and len(chosen) != 2:
        raise Error(f"cannot plot `{across}:{up}`", "write `x,y` for time plots, `x:y` for a pair")
    ax = ax or pyplot.subplots()[1]
    colors: dict[str, object] = {}
    for case in cases:
        times = _times(case)
        bounds = case.sample(times, True, [name for name in chosen if name in case.names])
        if pair:
            ax.plot(*(bounds[name].mean(axis=0) for name in chosen if bounds.keys() >= set(chosen)))
            continue
        for name, (lo, hi) in bounds.items():
            (line,) = ax.plot(times, (lo + hi) / 2, color=colors.get(name), label=None if name in colors else name)
            colors[name] = line.get_color()
            ax.fill_between(times, lo, hi, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.set_xlabel(chosen[0] if pair else "t")
    if pair or len(chosen) == 1:
        ax.set_ylabel(chosen[-1])
    elif chosen:
        ax.legend()
    return ax
