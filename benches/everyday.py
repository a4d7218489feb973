"""The benchmark's main rows: models whose states never recur, with answers from mpmath."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import mpmath as mp
from models import Job

DIGITS = 30


def held(rates: list[list[Any]], duration: Any) -> Any:
    """The exact discretisation of a linear system whose last state is an input that is held."""
    return mp.expm(mp.matrix([*rates, [0] * len(rates[0])]) * duration)


@cache
def pid_answer(events: int) -> float:
    """The position at the last tick. The loop forgets its start within 5,000 ticks, so earlier ones are left out."""
    with mp.workdps(DIGITS):
        step = mp.mpf("0.02")
        plant = held([[0, 1, 0], [-4, mp.mpf("-0.8"), 1]], step)
        state, integral, error = mp.matrix(3, 1), mp.mpf(0), mp.mpf(0)
        for tick in range(max(1, events - 5000), events + 1):
            state = plant * state
            before, error = error, mp.sin(tick * step) - state[0]
            integral += step * error
            state[2] = 30 * error + 20 * integral + 6 * (error - before) / step
        return float(state[0])


def pid(events: int, start: str = "x = 0") -> Job:
    """A PID controller at 50 Hz makes a damped spring follow a sine."""
    source = f"""
        INIT  <=> {start} & x' = 0 & u = 0 & z = 0 & e = 0 & c = 0.
        PLANT <=> [](x'' = u - 4*x - 0.8*x').
        HOLD  <=> [](u' = 0 & z' = 0 & e' = 0 & c' = 1).
        TICK  <=> [](c- = 0.02 => c = 0 & e = sin(t) - x- & z = z- + 0.02*e & u = 30*e + 20*z + 6*(e - e-)/0.02).
        INIT, PLANT, HOLD << TICK.
    """
    return Job("pid", "Sampled PID", 1, events, source, lambda: pid_answer(events), "x")


def pwm_answer(events: int) -> float:
    """The output voltage after an even number of switchings."""
    with mp.workdps(DIGITS):
        on, off = (
            held([[-100, -1000, 12000 * switch], [10000, -2000, 0]], mp.mpf(duration))
            for switch, duration in ((1, "40e-6"), (0, "60e-6"))
        )
        return float(((off * on) ** (events // 2))[1, 2])


def pwm(events: int) -> Job:
    """A buck converter at 10 kHz with a duty cycle of 40 %."""
    source = """
        INIT    <=> i = 0 & v = 0 & s = 1 & c = 0.
        CIRCUIT <=> [](0.001*i' = 12*s - v - 0.1*i & 0.0001*v' = i - v/5).
        HOLD    <=> [](s' = 0).
        CLOCK   <=> [](c' = 1).
        OFF     <=> [](c- = 40e-6 => s = 0).
        ON      <=> [](c- = 100e-6 => c = 0 & s = 1).
        INIT, CIRCUIT, HOLD << OFF, (HOLD, CLOCK) << ON.
    """
    return Job("pwm", "PWM converter", 1, events, source, lambda: pwm_answer(events), "v")


def settling(events: int, start: Any, interval: Callable[[Any], tuple[Any, Any]]) -> float:
    """The time of the last event, for a return map that gives a duration and the next state, and that converges."""
    time, state = mp.mpf(0), start
    for done in range(1, events + 1):
        before, (duration, state) = state, interval(state)
        time += duration
        if abs(state - before) < 1e-19:
            return float(time + (events - done) * duration)
    return float(time)


@cache
def next_spike(recovery: Any) -> tuple[Any, Any]:
    """The time from a reset to the next spike, and the recovery variable after that."""
    orbit = mp.odefun(
        lambda _, y: [y[0] ** 2 / 25 + 5 * y[0] + 150 - y[1], (y[0] / 5 - y[1]) / 50], 0, [mp.mpf(-65), recovery]
    )
    time, step = mp.mpf(0), mp.mpf(1)
    # A step covers at most a tenth of the time to the blow-up that follows the spike.
    while orbit(time)[0] < 30:
        step = min(1, 2.5 / (abs(orbit(time)[0] + 62.5) + 1))
        time += step
    time = mp.findroot(lambda t: orbit(t)[0] - 30, (time - step, time), solver="anderson")
    return time, orbit(time)[1] + 8


def izhikevich(events: int) -> Job:
    """Izhikevich's regular-spiking neuron under a constant current."""
    source = """
        v = -65 & u = -13,
        [](v' = 0.04*v^2 + 5*v + 140 - u + 10 & u' = 0.02*(0.2*v - u)) << [](v- = 30 => v = -65 & u = u- + 8).
    """

    def answer() -> float:
        with mp.workdps(24):
            return settling(events, mp.mpf(-13), next_spike)

    return Job("izhikevich", "Izhikevich neuron", 1, events, source, answer)


def kicked_answer(events: int) -> float:
    """With drag k, a ball from height h at speed v is at h + (v + g/k)(1 - exp(-kt))/k - gt/k."""
    with mp.workdps(DIGITS):
        drag = mp.mpf("0.3")
        terminal = mp.mpf("9.81") / drag

        def flight(speed: Any, height: int = 0) -> tuple[Any, Any]:
            def position(t: Any) -> Any:
                return height - (speed + terminal) * mp.expm1(-drag * t) / drag - terminal * t

            time = mp.findroot(position, (0.3, 2), solver="anderson")
            return time, 1 - mp.mpf("0.8") * ((speed + terminal) * mp.exp(-drag * time) - terminal)

        first, speed = flight(0, 1)
        return float(first + settling(events - 1, speed, flight))


def kicked(events: int) -> Job:
    """A ball with linear drag, which the floor kicks at each bounce."""
    source = "y = 1 & y' = 0, [](y'' = -9.81 - 0.3*y') << [](y- = 0 => y' = 1 - 0.8*y'-)."
    return Job("kicked", "Kicked ball with drag", 1, events, source, lambda: kicked_answer(events))


def jobs(factor: int = 1) -> list[Job]:
    """The four rows."""
    return [pid(1000 * factor), pwm(1000 * factor), izhikevich(200 * factor), kicked(500 * factor)]
