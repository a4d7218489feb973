from pathlib import Path

import hydla
import matplotlib
import pytest

matplotlib.use("Agg")

BALL = """G := 10.
INIT <=> y = 10 & y' = 0.
FALL <=> [](y'' = -G).
BOUNCE <=> [](y- = 0 => y' = -4/5 * y'-).
INIT, FALL << BOUNCE.
"""


@pytest.fixture
def ball():
    return hydla.parse(BALL, name="ball.hydla")


@pytest.fixture
def examples():
    return Path(__file__).parents[2] / "hydla-examples"
