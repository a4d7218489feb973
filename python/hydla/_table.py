"""A case as a table for pandas."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING, SupportsFloat

import numpy

from ._errors import Error

if TYPE_CHECKING:
    import pandas
    from numpy.typing import NDArray

    from ._run import Case

# The default step is a power of ten that gives at least so many rows.
MIN_ROWS = 200
MAX_ROWS = 10_000_000


def events(case: Case) -> NDArray[numpy.float64]:
    """The bounds of the times at which phases meet, in order. An endless phase is cut off as in a CSV file."""
    times = numpy.unique(case._run.with_approach.events(case._index))
    finite = times[numpy.isfinite(times)]
    return finite if len(finite) == len(times) else numpy.append(finite, finite[-1] + max(finite[-1] / 4, 2))


def state(case: Case) -> list[str]:
    """All quantities but the highest derivative of each variable."""
    names = set(case.names)
    return [name for name in case.names if name + "'" in names or not name.endswith("'")]


def _step(step: str | SupportsFloat | None, span: float) -> Fraction:
    if step is None:
        return Fraction(10) ** math.floor(math.log10(span / MIN_ROWS)) if span else Fraction(1)
    try:
        if (exact := Fraction(str(step))) > 0:
            return exact
    except (ValueError, ZeroDivisionError):
        pass
    raise Error(f"the step `{step}` is not a positive decimal or fraction")


def table(
    case: Case, step: str | SupportsFloat | None, names: str | Iterable[str] | None, bounds: bool
) -> pandas.DataFrame:
    import pandas

    start, end = (float(own) for own in events(case)[[0, -1]])
    exact = _step(step, end - start)
    first, last = math.ceil(Fraction(start) / exact), math.floor(Fraction(end) / exact)
    if last - first >= MAX_ROWS:
        raise Error(f"the step {step} gives more than the limit of {MAX_ROWS:,} rows")
    # A quotient of whole numbers is rounded once, so that the third step of 0.1 is 0.3.
    times = numpy.array([count * exact.numerator / exact.denominator for count in range(first, last + 1)])
    columns = {"t": times}
    for name, values in case.sample(times, bounds, case._chosen(names, state(case))).items():
        heading = "variable t" if name == "t" else name
        columns.update({f"{heading}.lo": values[0], f"{heading}.hi": values[1]} if bounds else {heading: values})
    return pandas.DataFrame(columns)
