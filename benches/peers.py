"""The same jobs in SciPy and heyoka. Each function returns the job's quantity at the last event."""

from __future__ import annotations

import math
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
    # Takes the guard, the state and the time.
    reset: Callable[[int, Any, float], None]
    # The state that is the job's quantity, unless that is the time.
    place: int | None = None

    def result(self, state: Any, now: float) -> float:
        """The job's quantity."""
        return now if self.place is None else float(state[self.place])


def line(count: int) -> System:
    """Balls keep their order, so every gap closes from above."""
    x, v, length = line_state(count)
    pairs = [(i, j) for i in range(count) for j in range(i + 1, count)]

    def gap(i: int, j: int) -> Callable[[Any], Any]:
        return lambda y: y[j] - y[i]

    def reset(guard: int, y: Any, _: float) -> None:
        if guard < len(pairs):
            i, j = (count + k for k in pairs[guard])
            y[i], y[j] = y[j], y[i]
        else:
            y[count if guard == len(pairs) else -1] *= -1

    guards = [gap(i, j) for i, j in pairs] + [lambda y: y[0], lambda y: length - y[count - 1]]
    start = [float(q) for q in x + v]
    return System(start, lambda y: [*y[count:], *[0.0] * count], [(g, -1) for g in guards], reset)


def pid() -> System:
    """The states are x, x', the force, the integral, the last error and the clock."""

    def tick(_: int, y: Any, now: float) -> None:
        error = math.sin(now) - y[0]
        y[3] += 0.02 * error
        y[2], y[4], y[5] = 30 * error + 20 * y[3] + 6 * (error - y[4]) / 0.02, error, 0

    def slopes(y: Any) -> list[Any]:
        return [y[1], y[2] - 4 * y[0] - 0.8 * y[1], 0.0, 0.0, 0.0, 1.0]

    return System([0] * 6, slopes, [(lambda y: y[5] - 0.02, 1)], tick, 0)


def pwm() -> System:
    """The states are the current, the voltage, the switch and the time left until it turns."""

    def turn(_: int, y: Any, __: float) -> None:
        y[2], y[3] = (0, 60e-6) if y[2] else (1, 40e-6)

    def slopes(y: Any) -> list[Any]:
        return [12000 * y[2] - 1000 * y[1] - 100 * y[0], 10000 * y[0] - 2000 * y[1], 0.0, -1.0]

    return System([0, 0, 1, 40e-6], slopes, [(lambda y: y[3], -1)], turn, 1)


def izhikevich() -> System:
    """The states are the potential and the recovery variable."""

    def spike(_: int, y: Any, __: float) -> None:
        y[0], y[1] = -65, y[1] + 8

    def slopes(y: Any) -> list[Any]:
        return [0.04 * y[0] ** 2 + 5 * y[0] + 150 - y[1], 0.02 * (0.2 * y[0] - y[1])]

    return System([-65, -13], slopes, [(lambda y: y[0] - 30, 1)], spike)


def kicked() -> System:
    """The states are the height and the speed."""

    def kick(_: int, y: Any, __: float) -> None:
        y[0], y[1] = 0, 1 - 0.8 * y[1]

    return System([1, 0], lambda y: [y[1], -9.81 - 0.3 * y[1]], [(lambda y: y[0], -1)], kick)


def system(job: Job) -> System:
    """The system of a job."""

    def bounce(_: int, y: Any, __: float) -> None:
        y[1] = -y[1]

    def switch(guard: int, y: Any, _: float) -> None:
        y[1] = 1 - guard

    def count(_: int, y: Any, __: float) -> None:
        y[2] = -y[2]

    everyday = {"pid": pid, "pwm": pwm, "izhikevich": izhikevich, "kicked": kicked}
    if job.kind in everyday:
        return everyday[job.kind]()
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
    """The job's quantity, and the CPU seconds of the loop."""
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
        model.reset(next(k for k, times in enumerate(result.t_events) if len(times)), state, now)
    return model.result(state, now), time.process_time() - started


def heyoka(job: Job) -> tuple[float, float, float]:
    """The job's quantity, and the CPU seconds of compilation and of the loop."""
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
        model.reset(-int(outcome) - 1, integrator.state, integrator.time)
    return model.result(integrator.state, integrator.time), compiled - started, time.process_time() - compiled
