"""Reads the closed forms of .hydat files as SymPy expressions."""

import re
from collections.abc import Callable
from decimal import Decimal

import sympy

from ._errors import Error

TOKEN = re.compile(r"p\[[^\]]*\]|\d+|[^\W\d][\w']*|\S")
CONSTANTS = {"Pi": sympy.pi, "E": sympy.E, "Infinity": sympy.oo}


class Reader:
    """Recursive descent, since `sympify` would run the names of a model as code."""

    def __init__(self, text: str):
        self.tokens = ["", *reversed(TOKEN.findall(text))]

    def take(self, *tokens: str) -> str | None:
        return self.tokens.pop() if self.tokens[-1] in tokens else None

    def sum(self) -> sympy.Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return sympy.Add(*terms)

    def product(self) -> sympy.Expr:
        result = self.power()
        while sign := self.take("*", "/"):
            result = result * self.power() if sign == "*" else result / self.power()
        return result

    def power(self) -> sympy.Expr:
        if self.take("-"):
            return -self.power()
        base = self.atom()
        if not self.take("^"):
            return base
        exponent = self.power()
        if exponent.is_Rational and exponent.q > 1 and exponent.q % 2 and not base.is_nonnegative:
            # Odd roots are real here, and complex in SymPy.
            return (sympy.sign(base) if exponent.p % 2 else 1) * sympy.Abs(base) ** exponent
        return base**exponent

    def closed_by(self, bracket: str) -> sympy.Expr:
        inner = self.sum()
        if self.take(bracket) is None:
            raise Error(f"a closed form has `{self.tokens[-1]}` where it should end")
        return inner

    def atom(self) -> sympy.Expr:
        token = self.tokens.pop()
        if token == "(":
            return self.closed_by(")")
        if token.isdigit():
            # `int` refuses a text of more than 4,300 digits.
            return sympy.Integer(int(Decimal(token)))
        if self.take("["):
            function: Callable[[sympy.Expr], sympy.Expr] = getattr(sympy, token.lower().replace("arc", "a"))
            return function(self.closed_by("]"))
        return CONSTANTS[token] if token in CONSTANTS else sympy.Symbol(token, real=True)


def expression(text: str) -> sympy.Expr:
    return Reader(text).closed_by("")
