"""Mistakes, signals, threads and the floating-point mode."""

import ctypes
import platform
import signal
import subprocess
import sys
import sysconfig
import threading
from fractions import Fraction
from pathlib import Path

import hydla
import pytest

ENDLESS = "x = 0, [](x' = 1) << [](x- = 1 => x = 0)."


def test_an_error_has_its_place():
    with pytest.raises(hydla.Error, match="model:2:") as raised:
        hydla.parse("x = 0,\n[](x' = * 2).")
    assert (raised.value.line, raised.value.column) == (2, 9)


@pytest.mark.parametrize(
    ("mistake", "kind", "words"),
    [
        (lambda ball: ball.simulate(time=-1), hydla.Error, "negative"),
        (lambda ball: ball.simulate(time=float("nan")), hydla.Error, "nan"),
        (lambda ball: ball.simulate(set={"g": 1}), hydla.Error, "`G`"),
        (lambda ball: ball.simulate(phases=-1), TypeError, "phases=-1"),
        (lambda ball: ball.simulate(time=1).save("ball.hydla"), hydla.Error, "none of the formats"),
        (lambda ball: ball.simulate(time=1).plot("z"), hydla.Error, "no quantity `z`"),
        (lambda ball: ball.simulate(time=1).cases[0].to_pandas(step=0), hydla.Error, "positive"),
        (lambda ball: ball.simulate(time=1).cases[0].to_pandas(step=1e-12), hydla.Error, "limit"),
        (lambda ball: ball.synthesize(), hydla.Error, "not a hybrid program"),
        (lambda _: hydla.parse("x = 0.", language="modelica"), hydla.Error, "none of the languages"),
        (lambda _: hydla.parse("x = " + "(" * 100_000), hydla.Error, "model:1"),
        (lambda _: hydla.load("no such file.hydla"), FileNotFoundError, "no such file"),
    ],
)
def test_a_mistake_is_an_exception(ball, mistake, kind, words):
    with pytest.raises(kind, match=words):
        mistake(ball)


def test_what_is_suspect_is_a_warning():
    with pytest.warns(hydla.ModelWarning, match="UNUSED") as caught:
        hydla.parse("A <=> x = 0 & [](x' = 1).\nUNUSED <=> x = 1.\nA.")
    assert (caught[0].message.line, caught[0].filename) == (2, __file__)


def test_ctrl_c_keeps_the_run_so_far():
    # The timer's thread runs only if the lock is released.
    model = hydla.parse(ENDLESS)
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt) as raised:
        model.simulate(time=10**12)
    (case,) = raised.value.run.cases
    assert (case.stop, case.phases[0].time.exact) == ("interrupted", "0")


@pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="uses the constants of x86")
@pytest.mark.parametrize("mode", [0x400, 0x800, 0xC00])
def test_a_changed_rounding_mode_is_neither_used_nor_lost(mode):
    def final():
        number = hydla.parse("x = 1 & y = 0, [](x' = -x^3 - y & y' = x/3).").simulate(time=1).cases[0].final["x"]
        return Fraction(number.lo), Fraction(number.hi)

    libm, expected = ctypes.CDLL("libm.so.6"), final()
    libm.fesetround(mode)
    try:
        found, is_directed = final(), (1.0 + float("1e-30") > 1.0) == (mode == 0x800) and libm.fegetround() == mode
    finally:
        libm.fesetround(0)
    assert found == expected and is_directed


@pytest.mark.parametrize("command", [[Path(sysconfig.get_path("scripts")) / "hydla"], [sys.executable, "-m", "hydla"]])
def test_the_command_comes_with_the_package(command, tmp_path):
    def run(text):
        return subprocess.run([*command, "-p", "3"], input=text, capture_output=True, text=True, cwd=tmp_path)

    assert "PP 3    t = 1" in run(ENDLESS).stdout
    assert run("x = ").returncode == 2
