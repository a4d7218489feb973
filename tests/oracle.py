"""Holds `synthesize` and `verify` against z3, on seeded random formulas and programs.

    python3 tests/oracle.py PATH/TO/hydla [--count N] [--seed S] [--corpus FOLDER]

Each input is built twice, as text and as a z3 formula, by code that shares nothing with the program. A constraint is
compared at points, where z3 decides the quantified formula, and as a whole wherever z3 manages that.
"""

import argparse
import itertools
import json
import operator
import random
import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import z3

State = dict[str, Any]
# A term or a formula: its text, and its meaning in a state.
Phrase = tuple[str, Callable[[State], Any]]
# A program: its text, and from a state its ways, each with new constants, their conditions and the final state.
Way = tuple[list[Any], list[Any], State]
Program = tuple[str, Callable[[State], list[Way]]]

RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
TALLY: Counter[str] = Counter()


def decide(formula: Any, effort: int = 2_000_000) -> bool | None:
    """Whether a formula has a solution, if z3 finds out within a fixed amount of work."""
    solver = z3.Then("simplify", "qe-light", "nlqsat").solver()
    solver.set("rlimit", effort)
    # z3 counts no work in some of its algebra.
    solver.set("timeout", effort // 1_000)
    solver.add(formula)
    result = solver.check()
    return None if result == z3.unknown else result == z3.sat


def polynomial(rng: random.Random, names: str, degree: int) -> Phrase:
    terms = [(rng.choice([-3, -2, -1, 1, 1, 2]), rng.choices(names, k=rng.randint(0, degree))) for _ in range(3)]
    text = " + ".join("*".join([f"({c})", *factors]) for c, factors in terms)
    return text, lambda s: z3.Sum([z3.Product([z3.RealVal(c), *(s[x] for x in xs)]) for c, xs in terms])


def condition(rng: random.Random, names: str, degree: int, depth: int) -> Phrase:
    if depth == 0 or rng.random() < 0.2:
        (text, value), relation = polynomial(rng, names, degree), rng.choice(list(RELATIONS))
        return f"{text} {relation} 0", lambda s: RELATIONS[relation](value(s), 0)
    (a, first), (b, second) = (condition(rng, names, degree, depth - 1) for _ in range(2))
    return rng.choice(
        [
            (f"({a} & {b})", lambda s: z3.And(first(s), second(s))),
            (f"({a} & !({b}))", lambda s: z3.And(first(s), z3.Not(second(s)))),
            (f"({a} | {b})", lambda s: z3.Or(first(s), second(s))),
        ]
    )


def quantified(rng: random.Random, bound: str, body: Phrase) -> Phrase:
    if not bound:
        return body
    (text, holds), name = quantified(rng, bound[1:], body), bound[0]
    word, bind = rng.choice([("exists", z3.Exists), ("exists", z3.Exists), ("forall", z3.ForAll)])
    return f"\\{word} {name} ({text})", lambda s: bind([z3.Real(name)], holds(s | {name: z3.Real(name)}))


def evolution(rng: random.Random) -> Program:
    (text, inside), rate = condition(rng, "xy", 1, rng.randint(0, 1)), rng.randint(-2, 2)

    def run(s: State) -> list[Way]:
        def at(t: Any) -> State:
            return s | {"x": s["x"] + s["y"] * t + rate * t * t / 2, "y": s["y"] + rate * t}

        end, t = z3.FreshReal(), z3.FreshReal()
        return [([end], [end >= 0, z3.ForAll([t], z3.Implies(z3.And(t >= 0, t <= end), inside(at(t))))], at(end))]

    return f"{{x' = y, y' = {rate} & {text}}}", run


def program(rng: random.Random, depth: int) -> Program:
    """A program without loops, in the spelling that both notations share."""
    name, kind = rng.choice("xy"), rng.randrange(4) if depth == 0 else rng.randrange(4, 7)
    if kind == 0:
        text, value = polynomial(rng, "xy", 1)
        return f"{name} := {text};", lambda s: [([], [], s | {name: value(s)})]
    if kind == 1:
        return f"{name} := *;", lambda s: [([new], [], s | {name: new}) for new in [z3.FreshReal()]]
    if kind == 2:
        text, holds = condition(rng, "xy", 2, 0)
        return f"?{text};", lambda s: [([], [holds(s)], s)]
    if kind == 3:
        return evolution(rng)
    (a, first), (b, second) = program(rng, depth - 1), program(rng, rng.randrange(depth))
    if kind == 4:
        return f"{{{a} ++ {b}}}", lambda s: first(s) + second(s)
    return f"{a} {b}", lambda s: [(u + v, p + q, end) for u, p, middle in first(s) for v, q, end in second(middle)]


def possibly(ways: list[Way], goal: Callable[[State], Any]) -> Any:
    bodies = [(new, z3.And(*conditions, goal(end))) for new, conditions, end in ways]
    return z3.Or([z3.Exists(new, body) if new else body for new, body in bodies])


def call(binary: str, command: str, ending: str, text: str, *flags: str) -> subprocess.CompletedProcess[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input" + ending)
        path.write_text(text)
        result = subprocess.run([binary, command, str(path), *flags], capture_output=True, text=True, check=False)
    assert result.returncode in (0, 1, 3) and "panic" not in result.stderr, f"{text}\n{result.stderr}"
    return result


def synthesize(binary: str, text: str) -> Any:
    result = call(binary, "synthesize", ".khp", text, "--format", "smt2", "--work", "4000000")
    return z3.And(*z3.parse_smt2_string(result.stdout)) if result.returncode == 0 else None


def compare(binary: str, rng: random.Random, text: str, expected: Any, names: list[str]) -> None:
    ours = synthesize(binary, text)
    TALLY["undecided" if ours is None else "eliminated"] += 1
    if ours is None:
        return
    points = [[(z3.Real(name), z3.RealVal(rng.randint(-4, 4)) / 2) for name in names] for _ in range(6)]
    # Random points seldom meet equations, so z3 gives one on each side too.
    for side in (ours, z3.Not(ours)):
        solver = z3.SolverFor("QF_NRA")
        solver.set("timeout", 1_000)
        if solver.check(side) == z3.sat:
            points.append([(z3.Real(name), solver.model().eval(z3.Real(name), True)) for name in names])
    for point in points:
        truth = decide(z3.substitute(expected, *point))
        assert truth in (None, decide(z3.substitute(ours, *point))), f"{text}\ndiffers at {point}"
        TALLY["points"] += truth is not None
    differs = decide(ours != expected, 300_000)
    assert not differs, f"{text}\nis not equivalent"
    TALLY["proved equivalent"] += differs is not None


def formulas(binary: str, rng: random.Random) -> None:
    bound, free, degree = rng.choice([("x", "ab", 2), ("x", "ab", 3), ("xy", "ab", 2), ("xyz", "ab", 1), ("x", "a", 4)])
    text, holds = quantified(rng, bound, condition(rng, bound * 2 + free, degree, 2))
    source = f"params {', '.join(free)}; vars ; ?{text}"
    compare(binary, rng, source, holds({name: z3.Real(name) for name in free}), list(free))


def relations(binary: str, rng: random.Random) -> None:
    (text, run), start = program(rng, 2), {name: z3.Real(name) for name in "xy"}
    expected = possibly(run(start), lambda end: z3.And([z3.Real(name + "post") == end[name] for name in "xy"]))
    compare(binary, rng, "vars x, y; " + text, expected, ["x", "y", "xpost", "ypost"])


def verdicts(binary: str, rng: random.Random) -> None:
    (before, assumed), (after, claimed) = condition(rng, "xy", 1, 2), condition(rng, "xy", 2, 1)
    (text, run), start = program(rng, 1), {name: z3.Real(name) for name in "xy"}
    if rng.random() < 0.6:
        modality, fails = f"[{text}]", possibly(run(start), lambda end: z3.Not(claimed(end)))
    else:
        modality, fails = f"<{text}>", z3.Not(possibly(run(start), claimed))
    source = f"ProgramVariables Real x, y; End. Problem {before} -> {modality}({after}) End."
    verdict = json.loads(call(binary, "verify", ".kyx", source, "--format", "json").stdout)["entries"][0]["verdict"]
    violated = decide(z3.And(assumed(start), fails))
    assert violated is None or verdict in ("unknown", "violated" if violated else "holds"), f"{source}\n{verdict}"
    TALLY[verdict] += 1


def sentences(binary: str, rng: random.Random) -> None:
    """Conjunctions of a degree that is past virtual substitution."""
    parts = [(polynomial(rng, "xy", 7), rng.choice(["<", ">", "<", ">", "<=", "="])) for _ in range(4)]
    source = f"Problem !({' & '.join(f'{text} {relation} 0' for (text, _), relation in parts)}) End."
    verdict = json.loads(call(binary, "verify", ".kyx", source, "--format", "json").stdout)["entries"][0]["verdict"]
    start = {name: z3.Real(name) for name in "xy"}
    violated = decide(z3.And([RELATIONS[relation](value(start), 0) for (_, value), relation in parts]))
    assert violated is None or verdict in ("unknown", "violated" if violated else "holds"), f"{source}\n{verdict}"
    TALLY[verdict] += 1


def arithmetic(text: str) -> Any:
    """A term or a formula as K or Mathematica prints it."""
    text = re.sub(r"#VarReal \( (\w+) \)", r"\1", text).strip()
    depths = list(itertools.accumulate((c == "(") - (c == ")") for c in text))
    levels: list[dict[str, Any]] = [
        {"||": z3.Or},
        {"&&": z3.And},
        {"==": operator.eq} | {word: RELATIONS[word] for word in ("<=", ">=", "!=", "<", ">")},
        {" + ": operator.add, " - ": operator.sub},
        {"*": operator.mul},
        {"^": lambda base, exponent: z3.Product([base] * exponent.numerator_as_long())},
    ]
    for level in levels:
        for index in reversed(range(len(text))):
            for word, join in level.items():
                if depths[index] == 0 and text.startswith(word, index):
                    return join(arithmetic(text[:index]), arithmetic(text[index + len(word) :]))
    if text[0] in "(-":
        return arithmetic(text[1:-1]) if text[0] == "(" else -arithmetic(text[1:])
    return z3.RealVal(text.rstrip(".")) if text[0].isdigit() else z3.Real(text)


def recorded(path: Path) -> Any:
    """The relation that a result of the K semantics describes. It calls its one duration `tpost`."""
    text, clock = path.read_text(), re.search(r"\bt ?' =", path.with_name(path.name.split(".")[0] + ".khp").read_text())
    if path.suffixes[-2] == ".cond":
        return arithmetic(text) if clock else z3.Exists([z3.Real("tpost")], arithmetic(text))
    text = text.replace("tpost", "duration")
    parts = [z3.Real(x + "post") == arithmetic(e) for x, e in re.findall(r"^ +([a-z]+) \|-> (.*)", text, re.MULTILINE)]
    for item in re.findall(r"SetItem \( (.*) \)$", text, re.MULTILINE):
        during = re.fullmatch(r"#interval \{ #quantified \((.*?\)) \) , (.*) \} (.*)", item.replace("Trajectory", ""))
        if during:
            instant, within, holds = map(arithmetic, during.groups())
            parts.append(z3.ForAll([instant], z3.Implies(within, holds)))
        else:
            parts.append(arithmetic(item))
    chosen = {"duration", *re.findall(r"\( ([a-z]+0) \)", text)}
    return z3.Exists([z3.Real(name) for name in sorted(chosen)], z3.And(parts))


def corpus(binary: str, folder: Path) -> None:
    for path in sorted(folder.glob("*.expected")):
        ours = synthesize(binary, path.with_name(path.name.split(".")[0] + ".khp").read_text())
        assert ours is not None, path
        for a, b in itertools.permutations([ours, recorded(path)]):
            assert decide(z3.And(a, z3.Not(b)), 60_000_000) is False, path
        TALLY["recorded results"] += 1
    for name, wrong, right, least in [("basic", "violated", "holds", 59), ("counterexample", "holds", "violated", 18)]:
        result = call(binary, "verify", ".kyx", (folder / f"{name}.kyx").read_text(), "--format", "json")
        found = Counter(entry["verdict"] for entry in json.loads(result.stdout)["entries"])
        print(name, dict(found))
        assert found[wrong] == 0 and found[right] >= least


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--corpus", type=Path)
    arguments = parser.parse_args()
    if arguments.corpus:
        corpus(arguments.binary, arguments.corpus)
    for index, check in itertools.product(range(arguments.count), (formulas, relations, verdicts, sentences)):
        check(arguments.binary, random.Random(f"{arguments.seed} {index} {check.__name__}"))
    print(dict(TALLY))
    if TALLY["undecided"] + TALLY["unknown"] > arguments.count / 2 or TALLY["points"] < 8 * arguments.count:
        sys.exit("too little was decided for the comparison to mean much")


if __name__ == "__main__":
    main()
