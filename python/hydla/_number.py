"""Numbers, and the ranges of parameters."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

from ._errors import Error

if TYPE_CHECKING:
    import sympy

    from ._native import _End, _Region

Json = dict[str, Any]


def _outward(bound: Decimal, direction: float) -> float:
    """The float next to a bound, on its outer side."""
    near = float(bound)
    while Decimal.from_float(near) > bound if direction < 0 else Decimal.from_float(near) < bound:
        near = math.nextafter(near, direction)
    return near


class Number:
    """A number that is exact or enclosed. In an interval phase it may be a formula in the time `t`."""

    __slots__ = ("_json",)

    def __init__(self, json: Json):
        self._json = json

    @property
    def exact(self) -> str | None:
        """The closed form in the syntax of .hydat files, such as `13*2^(1/2)/5`."""
        exact: str | None = self._json["exact"]
        return exact

    @property
    def decimals(self) -> tuple[Decimal, Decimal]:
        """A lower and an upper bound, as close as `digits` has asked."""
        return Decimal(self._json["lo"]), Decimal(self._json["hi"])

    @property
    def lo(self) -> float:
        """A lower bound, for every parameter value of its phase."""
        return _outward(self.decimals[0], -math.inf)

    @property
    def hi(self) -> float:
        """An upper bound, for every parameter value of its phase."""
        return _outward(self.decimals[1], math.inf)

    @property
    def limit(self) -> Number | None:
        """What it is proved to tend to, under `simulate(limit=…)`."""
        return optional(self._json.get("limit"))

    def __float__(self) -> float:
        """The middle of the bounds."""
        from fractions import Fraction

        lo, hi = self.decimals
        if lo.is_finite() and hi.is_finite():
            return float((Fraction(lo) + Fraction(hi)) / 2)
        if self.exact in ("Infinity", "-Infinity"):
            return float(self.exact)
        raise Error(f"`{self}` has no finite bounds", "for a formula in the time, use `case.sample(times)`")

    def __format__(self, specification: str) -> str:
        return format(float(self), specification) if specification else str(self)

    def to_sympy(self) -> sympy.Expr:
        """The closed form, in real symbols such as `t` and `p[x, 1, 1]`."""
        from ._symbolic import expression

        if self.exact is None:
            raise Error(f"the number in {self} has no closed form", "use `lo` and `hi`")
        return expression(self.exact)

    def __str__(self) -> str:
        return self.exact or f"[{self.lo!r}, {self.hi!r}]"

    def __repr__(self) -> str:
        lo, hi = self.lo, self.hi
        if self.exact is None or lo == hi or math.isinf(lo) and math.isinf(hi):
            return f"Number({self})"
        exact = self.exact if len(self.exact) <= 60 else f"{self.exact[:60]}…"
        return f"Number({exact} in [{lo!r}, {hi!r}])"


def optional(json: Json | None) -> Number | None:
    return None if json is None else Number(json)


def named(json: Json) -> dict[str, Number]:
    return {name: Number(value) for name, value in json.items()}


class Range(NamedTuple):
    """The values of one parameter. An end is None if there is none, and may be a formula in other parameters."""

    lower: Number | None
    upper: Number | None
    lower_closed: bool
    upper_closed: bool

    def __repr__(self) -> str:
        left, right = "[" if self.lower_closed else "(", "]" if self.upper_closed else ")"
        return f"Range{left}{self.lower or '-inf'}, {self.upper or 'inf'}{right}"


Region = list[dict[str, Range]]


def region(cells: _Region) -> Region:
    """A union of cells, each with a range for every parameter."""

    def number(end: _End) -> Number | None:
        return end and Number({"exact": end[0], "lo": end[1], "hi": end[2]})

    def extent(lower: _End, upper: _End) -> Range:
        return Range(number(lower), number(upper), bool(lower and lower[3]), bool(upper and upper[3]))

    return [{name: extent(lower, upper) for name, lower, upper in cell} for cell in cells]
