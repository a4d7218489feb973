"""Times a sweep over a named constant from Python, beside the same sweep by the command and by SciPy."""

from __future__ import annotations

import argparse
import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import hydla
from scipy.integrate import solve_ivp

BALL = "G := 10. y = 10 & y' = 0, [](y'' = -G) << [](y- = 0 => y' = -4/5 * y'-)."
GRAVITIES = [count / 10 for count in range(10, 210)]


def by_scipy(gravity: float) -> float:
    """The time of the first bounce."""

    def floor(_: float, state: list[float]) -> float:
        return state[0]

    floor.terminal = True  # type: ignore[attr-defined]
    return solve_ivp(lambda _, y: [y[1], -gravity], (0, 9), [10, 0], "DOP853", events=floor, rtol=1e-12).t[-1]


def main() -> None:
    """Prints the time of one call for each way."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bin", type=Path, default=Path("target/release/hydla"))
    program, ball = parser.parse_args().bin, hydla.parse(BALL)

    def by_command(gravity: float) -> float:
        words = [str(program), "-p", "3", "--set", f"G={gravity}", "--format", "json"]
        report = subprocess.run(words, input=BALL, capture_output=True, text=True, check=True).stdout
        return float(json.loads(report)["phases"][2]["time"]["lo"])

    ways: dict[str, Callable[[float], float]] = {
        "`simulate`": lambda gravity: float(ball.simulate(phases=3, set={"G": gravity}).cases[0].phases[2].time),
        "The command, from `subprocess`": by_command,
        "SciPy": by_scipy,
    }
    print("| The first bounce by | ms for each value |\n|---|---|")
    for title, way in ways.items():
        started = time.perf_counter()
        errors = [abs(way(gravity) - (20 / gravity) ** 0.5) for gravity in GRAVITIES]
        assert max(errors) < 1e-9, title
        print(f"| {title} | {1e3 * (time.perf_counter() - started) / len(GRAVITIES):.2f} |")


if __name__ == "__main__":
    main()
