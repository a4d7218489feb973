"""The same jobs in SciPy and heyoka. Each function returns the time of the last event."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import heyoka as hy
import numpy as np
from models import Job, line_state
from scipy.integrate import solve_ivp


@dataclass(frozen=True)
class System:
    """A job in terms that work on NumPy arrays and on heyoka's expressions alike."""

    start: list[float]
    slopes: Callable[[Any], list[Any]]
    # Each guard with the direction in which it crosses zero.
    guards: list[tuple[Callable[[Any], Any], int]]
    reset: Callable[[int, Any], None]


def line(count: int) -> System:
    """Balls keep their order, so every gap closes from above."""
    x, v, length = line_state(count)
    pairs = [(i, j) for i in range(count) for j in range(i + 1, count)]

    def gap(i: int, j: int) -> Callable[[Any], Any]:
        return lambda y: y[j] - y[i]

    def reset(guard: int, y: Any) -> None:
        if guard < len(pairs):
            i, j = (count + k for k in pairs[guard])
            y[i], y[j] = y[j], y[i]
        else:
            y[count if guard == len(pairs) else -1] *= -1

    guards = [gap(i, j) for i, j in pairs] + [lambda y: y[0], lambda y: length - y[count - 1]]
    start = [float(q) for q in x + v]
    return System(start, lambda y: [*y[count:], *[0.0] * count], [(g, -1) for g in guards], reset)


def system(job: Job) -> System:
    """The system of a job."""

    def bounce(_: int, y: Any) -> None:
        y[1] = -y[1]

    def switch(guard: int, y: Any) -> None:
        y[1] = 1 - guard

    def count(_: int, y: Any) -> None:
        y[2] = -y[2]

    if job.kind == "ball":
        return System([10, 0], lambda y: [y[1], -10.0], [(lambda y: y[0], -1)], bounce)
    if job.kind == "thermostat":
        guards = [(lambda y: y[0] - 19, -1), (lambda y: y[0] - 21, 1)]
        return System([20, 0], lambda y: [5 * y[1] - y[0] / 10, 0.0], guards, switch)
    if job.kind == "line":
        return line(job.size)
    # The third state is the side that x is on, so that a crossing is not found twice.
    return System([2, 0, 1], lambda y: [y[1], (1 - y[0] ** 2) * y[1] - y[0], 0.0], [(lambda y: y[0] * y[2], -1)], count)


def scipy(job: Job) -> tuple[float, float]:
    """The last event's time, and the CPU seconds of the loop."""
    model = system(job)

    def terminal(guard: Callable[[Any], Any], direction: int) -> Any:
        event: Any = lambda _, y: guard(y)  # noqa: E731
        event.terminal, event.direction = True, direction
        return event

    events = [terminal(*guard) for guard in model.guards]
    now, state = 0.0, np.array(model.start, dtype=float)
    started = time.process_time()
    for _ in range(job.events):
        result = solve_ivp(
            lambda _, y: model.slopes(y), (now, now + 100), state, "DOP853", rtol=1e-12, atol=1e-12, events=events
        )
        now, state = result.t[-1], result.y[:, -1].copy()
        model.reset(next(k for k, times in enumerate(result.t_events) if len(times)), state)
    return now, time.process_time() - started


def heyoka(job: Job) -> tuple[float, float, float]:
    """The last event's time, and the CPU seconds of compilation and of the loop."""
    model = system(job)
    hy.llvm_state.clear_memcache()
    if hasattr(hy.llvm_state, "set_diskcache_enabled"):
        hy.llvm_state.set_diskcache_enabled(False)
    started = time.process_time()
    y = [hy.make_vars(f"y{k}") for k in range(len(model.start))]
    directions = {-1: hy.event_direction.negative, 1: hy.event_direction.positive}
    events = [hy.t_event(guard(y), direction=directions[direction]) for guard, direction in model.guards]
    equations = [(v, hy.expression(slope)) for v, slope in zip(y, model.slopes(y), strict=True)]
    integrator = hy.taylor_adaptive(
        equations, [float(x) for x in model.start], t_events=events, compact_mode=job.size > 10
    )
    compiled = time.process_time()
    for _ in range(job.events):
        outcome = integrator.propagate_until(1e12, max_delta_t=10)[0]
        model.reset(-int(outcome) - 1, integrator.state)
    return integrator.time, compiled - started, time.process_time() - compiled
