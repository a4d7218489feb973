"""The benchmark's work: each job as a HydLa model, as data for the peers, and with an independent answer."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import mpmath as mp


@dataclass(frozen=True)
class Job:
    """A model, the number of events to follow, and the value of one quantity at the last of them."""

    kind: str
    title: str
    size: int
    events: int
    source: str
    answer: Callable[[], float]
    quantity: str = "t"


def ball(events: int) -> Job:
    """An elastic ball dropped from 10: it lands at the odd multiples of the square root of 2."""
    source = "y = 10 & y' = 0, [](y'' = -10) << [](y- = 0 => y' = -y'-)."
    return Job("ball", "Elastic ball", 1, events, source, lambda: (2 * events - 1) * math.sqrt(2))


def thermostat(events: int) -> Job:
    """Heating from 19 to 21 takes 10 log(31/29), and cooling back 10 log(21/19)."""
    source = """
        x = 20 & h = 0, [](x' = 5*h - x/10),
        [](h' = 0) << ([](x- = 19 & h- = 0 => h = 1), [](x- = 21 & h- = 1 => h = 0)).
    """

    def answer() -> float:
        return 10 * (math.log(20 / 19) + events // 2 * math.log(31 / 29) + (events - 1) // 2 * math.log(21 / 19))

    return Job("thermostat", "Thermostat", 1, events, source, answer)


def line_state(count: int) -> tuple[list[Fraction], list[Fraction], int]:
    """Positions, velocities and the right wall; the left wall is at 0. No two events coincide."""
    positions = [i + 1 + Fraction((i + 3) ** 3 * 7919 % 4999, 10_000) for i in range(count)]
    velocities = [(-1) ** i * Fraction(5003 + (i + 2) ** 3 * 6133 % 9973, 10_000) for i in range(count)]
    return positions, velocities, count + 1


def line_answer(count: int, events: int) -> float:
    """Equal balls that swap velocities move like ghosts that pass through each other, each folded between the walls."""
    x, v, length = line_state(count)

    def series(offset: Fraction, speed: Fraction, period: int) -> tuple[Fraction, Fraction]:
        step = period / abs(speed)
        return (-offset / speed) % step, step

    queue = [series(x[i], v[i], length) for i in range(count)]
    for i in range(count):
        for j in range(i):
            queue += [series(x[i] + s * x[j], v[i] + s * v[j], 2 * length) for s in (1, -1) if v[i] + s * v[j]]
    heapq.heapify(queue)
    times: list[Fraction] = []
    while len(times) < events:
        time, step = queue[0]
        heapq.heapreplace(queue, (time + step, step))
        assert time not in times[-1:], "the peers would count coinciding events twice"
        times.append(time)
    return float(times[-1])


def line(count: int, events: int) -> Job:
    """Equal balls on a line between walls, with a guard for every pair."""
    x, v, length = line_state(count)
    start = " & ".join(f"x{i} = {x[i]} & x{i}' = {v[i]}" for i in range(count))
    source = f"""
        X := {{x0..x{count - 1}}}.
        FREE(a) <=> [](a'' = 0).
        WALL(a, w) <=> [](a- = w => a' = -a'-).
        HIT(a, b) <=> [](a- = b- => a' = b'- & b' = a'-).
        {start},
        FREE(x0) << WALL(x0, 0), FREE(x{count - 1}) << WALL(x{count - 1}, {length}),
        {{(FREE(X[i]), FREE(X[j])) << HIT(X[i], X[j]) | i in {{1..|X|-1}}, j in {{i+1..|X|}}}}.
    """
    title = f"{count} balls on a line"
    return Job("line", title, count, events, source, lambda: line_answer(count, events))


@cache
def van_der_pol_answer(events: int) -> float:
    """Integrates to the 14th crossing with mpmath; from there the orbit is on its limit cycle to 20 digits."""
    with mp.workdps(24):
        orbit = mp.odefun(lambda _, y: [y[1], (1 - y[0] ** 2) * y[1] - y[0]], 0, [2, 0])
        before, last = (mp.findroot(lambda t: orbit(t)[0], 2.16 + 3.3316 * k) for k in (12, 13))
        return float(last + (events - 14) * (last - before))


def van_der_pol(events: int) -> Job:
    """Zero crossings of the Van der Pol oscillator."""
    source = "x = 2 & x' = 0 & n = 0, [](x'' = (1 - x^2)*x' - x), [](n' = 0) << [](x- = 0 => n = n- + 1)."
    return Job("van_der_pol", "Van der Pol", 1, events, source, lambda: van_der_pol_answer(events))


def floor(blocks: int) -> str:
    """A ball over a floor of blocks, whose bounds are constant variables and whose guards are nested."""
    return f"""
        L := {{l1..l{blocks}}}. R := {{r1..r{blocks}}}. H := {{h1..h{blocks}}}.
        SHAPE(l, r, h, i) <=> [](l = i - 1 & r = i & h = -i/100).
        BLOCK(l, r, h) <=> [](l <= x < r => (y = h => y' = -4/5*y'-)).
        x = 1/3 & x' = 2 & y = 10 & y' = 0, [](x'' = 0),
        {{SHAPE(L[i], R[i], H[i], i) | i in {{1..{blocks}}}}},
        [](y'' = -10) << {{BLOCK(L[i], R[i], H[i]) | i in {{1..{blocks}}}}}.
    """


def many_cases() -> str:
    """A choice among three restitutions at each bounce: 3^8 cases in 18 phases."""
    return """
        BOUNCE(e) <=> [](y- = 0 => y' = -e*y'-).
        y = 10 & y' = 0, [](y'' = -10) << (BOUNCE(1), BOUNCE(9/10), BOUNCE(11/10)) << $TRUE.
    """
