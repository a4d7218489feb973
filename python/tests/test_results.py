"""Values of runs and verdicts, against derivations."""

import json
import math
import pickle
import random
from decimal import Decimal, getcontext
from fractions import Fraction
from xml.etree import ElementTree

import hydla
import numpy
import pytest
import sympy

COUNTER = "c = 0 & n = 0, ([](c' = 1), [](n' = 0)) << [](c- = 1/10 => c = 0 & n = n- + 1)."


def test_numbers_are_exact_and_enclosed(ball):
    case = ball.simulate(time=20).cases[0]
    bounce = case.phases[2]
    assert (bounce.kind, bounce.dropped, bounce.fired) == ("point", ["FALL"], [("BOUNCE", "y- = 0", 4)])
    assert Fraction(bounce.time.lo) ** 2 < 2 < Fraction(bounce.time.hi) ** 2
    assert float(bounce.time) == pytest.approx(math.sqrt(2), rel=1e-14)
    assert f"{bounce.time:.3f}" == "1.414"
    assert bounce["y'"].to_sympy() == 8 * sympy.sqrt(2)
    assert case.phases[1]["y"].to_sympy() == 10 - 5 * sympy.Symbol("t", real=True) ** 2
    assert (case.stop, case.final, case.region) == ("zeno", {}, [{}])
    assert case.zeno.time.to_sympy() == 9 * sympy.sqrt(2)
    assert case.zeno.ratio.exact == "4/5"
    with pytest.raises(hydla.Error, match="no finite bounds"):
        float(case.phases[1]["y"])


def test_digits_reach_the_decimals():
    getcontext().prec = 60
    lo, hi = hydla.parse("x = 1, [](x' = x).").simulate(time=1, digits=40).cases[0].final["x"].decimals
    assert lo < Decimal(1).exp() < hi < lo + Decimal("1e-38")


@pytest.mark.parametrize(
    "value",
    ["-(2^(1/2))", "-1/3 + 2*Pi", "exp(-1/2)*sin(1)^2", "atan(3) - log(5/4)", "10^5000 + 1", "2^(1/3)/(1 + cosh(1))"],
)
def test_closed_forms_reach_sympy(value):
    number = hydla.parse(f"[](x = {value}).").simulate(phases=1).cases[0].phases[0]["x"]
    expected = sympy.sympify(value.replace("Pi", "pi"))
    assert abs((number.to_sympy() / expected).evalf(40) - 1) < 1e-35


def test_odd_roots_stay_real():
    formula = hydla.parse("[](x = (t - 8)^(1/3)).").simulate(time=1).cases[0].phases[1]["x"].to_sympy()
    assert formula.subs(sympy.Symbol("t", real=True), -19) == -3


@pytest.mark.parametrize("gravity", [1.62, "1.62", Fraction(81, 50), Decimal("1.62"), numpy.float64(1.62), 162e-2])
def test_a_value_is_the_decimal_that_was_typed(ball, gravity):
    assert ball.simulate(time=1, set={"G": gravity}).cases[0].final["y"].exact == "919/100"


def test_samples_enclose_the_solution():
    # x = tanh(t), though the right side hides it from the solver for closed forms.
    case = hydla.parse("x = 0 & y = 1, [](x' = y & y' = -2*x*y).").simulate(time=3).cases[0]
    generator = random.Random(1)
    times = [round(generator.uniform(0, 3), 6) for _ in range(100)]
    for time, lo, hi in zip(times, *case.sample(times, bounds=True)["x"]):
        assert lo <= sympy.tanh(sympy.Rational(str(time))).evalf(30) <= hi < lo + 1e-7


def test_samples_reach_up_to_a_zeno_point(ball):
    case = ball.simulate().cases[0]
    heights = case.sample([0.5, 1, 12.5, 13])["y"]
    assert heights[:2].tolist() == [8.75, 5]
    assert 0 <= heights[2] < 0.01
    assert math.isnan(heights[3])
    assert case.sample(1)["y"] == 5


def test_a_table_meets_events_on_its_grid(ball):
    table = hydla.parse(COUNTER).simulate(time=0.7).cases[0].to_pandas(step=0.1)
    assert table["t"].tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert table["n"].tolist()[:7] == list(range(7))
    case = ball.simulate(time=1).cases[0]
    assert list(case.to_pandas(step="1/2").itertuples(index=False, name=None)) == [
        (0, 10, 0),
        (0.5, 8.75, -5),
        (1, 5, -10),
    ]
    assert list(case.to_pandas(names="y", bounds=True)) == ["t", "y.lo", "y.hi"]


def test_cases_and_verdicts_have_regions():
    model = hydla.parse("x = 0 & 1 <= x' <= 3, [](x'' = 0). ASSERT(x < 2).")
    run = model.simulate(time=0.8, all=True)
    ranges = {case.stop: case.region[0]["p[x, 1, 1]"] for case in run.cases if len(case.phases) == 2}
    assert (float(ranges["time_limit"].lower), float(ranges["time_limit"].upper)) == (1, 2.5)
    assert model.simulate(time=0.8).has_other_cases and not run.has_other_cases

    (entry,) = model.verify(time=0.8)
    assert entry.verdict == "violated"
    assert all(own.region[0]["p[x, 1, 1]"].lower.lo >= 2.5 for own in entry.violations)
    assert model.simulate(time=0.8, set=entry.witness.parameters).cases[0].stop == "assertion"
    assert model.verify(time=0.5)[0].verdict == "holds"


def test_properties_are_decided_for_all_time():
    saw = hydla.parse("x = 0, [](x' = 2) << [](x- = 3 => x = 1).")
    assert [entry.verdict for entry in saw.verify(properties=["[]<>(x > 2)", "[]<>(x < 1)"])] == ["holds", "violated"]
    assert json.loads(saw.automaton("json"))["complete"]


def test_the_other_languages(examples):
    assert hydla.load(examples / "highway.shift").simulate(time=5).cases[0].stop == "time_limit"
    assert "holds" in [entry.verdict for entry in hydla.load(examples / "crossing.kyx").verify()]
    program = hydla.parse("x := 2*x", language="khp")
    assert "(assert" in program.synthesize("smt2")
    assert program.simulate(set={"x": 4}).cases[0].phases[-1]["x"].exact == "8"


def test_files_and_figures(ball, tmp_path):
    run = ball.simulate(time=3)
    for ending in ["html", "svg", "png", "csv", "json", "hydat", "txt"]:
        run.save(tmp_path / f"run.{ending}")
    assert ElementTree.parse(tmp_path / "run.svg").getroot().tag.endswith("svg")
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "run.txt").read_text() == str(run)
    assert hydla.load(tmp_path / "run.hydat").simulate().cases[0].phases[2].time.exact == "2^(1/2)"
    assert "<script" not in run._repr_html_()
    (line,) = run.plot().lines
    assert line.get_label() == "y"
    assert numpy.interp(1, *line.get_data()) == pytest.approx(5, abs=1e-4)
    assert run.plot("y:y'").get_ylabel() == "y'"


def test_a_model_can_be_sent_to_another_process(ball):
    assert pickle.loads(pickle.dumps(ball)).constants == {"G": "10"}
