"""Times 100,000 transitions in SHIFT worlds of several sizes, checks every answer, and prints a table.

python3 benches/shift.py [--bin target/release/hydla]
"""

from __future__ import annotations

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

TRANSITIONS = 100_000

# Component k of n fires at the times k/n + 0, 1, 2 …, so no two do together.
CLOCKS = """
type Part {
  output number count;
  state continuous number x;
  discrete on { x' = 1 };
  transition on -> on {} when x >= 1 do { x := 0; count := count + 1 };
}
global set(Part) parts := {create(Part, x := 1 - k / SIZE) : k in [1 .. SIZE]};
"""

BALLS = """
type Part {
  output number count;
  state continuous number y, v;
  discrete on { y' = v; v' = -10 };
  transition on -> on {} when y <= 0 and v < 0 do { v := -v; count := count + 1 };
}
global set(Part) parts := {create(Part, y := 5 * s * (1 - s), v := 10 * s - 5) : s in [1 / SIZE .. 1 by 1 / SIZE]};
"""

# Each transition of a part is taken together with one of its partner.
PAIRS = """
type Partner { export tick; discrete on; transition on -> on {tick}; }
type Part {
  output number count;
  state continuous number x; Partner partner := create(Partner);
  discrete on { x' = 1 };
  transition on -> on {partner:tick} when x >= 1 do { x := 0; count := count + 1 };
}
global set(Part) parts := {create(Part, x := 1 - k / SIZE) : k in [1 .. SIZE]};
"""


def seconds(binary: Path, text: str, size: int, transitions: int) -> float:
    """The processor time of a run through so many transitions, which its counters must confirm."""
    limit = Fraction(2 * transitions + 1, 2 * size)
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "model.shift"
        model.write_text(f"#define SIZE {size}\n{text}")
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [str(binary), str(model), "-t", str(limit), "--summary", "--format", "json"]
        output = subprocess.run(command, check=True, capture_output=True).stdout
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    values = json.loads(output)["phases"][-1]["values"]
    counted = sum(int(value["exact"]) for name, value in values.items() if name.endswith(".count"))
    if counted != transitions:
        sys.exit(f"{counted} transitions were counted, not {transitions}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    """Prints a row for each world and size."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--bin", type=Path, default=Path("target/release/hydla"))
    binary = parser.parse_args().bin.resolve()
    print("| Model | Parts | Seconds | µs a transition, without the start and the report |\n|---|---|---|---|")
    for title, text in (("Clocks", CLOCKS), ("Elastic balls", BALLS), ("Synchronised pairs", PAIRS)):
        for size in (10, 1_000, 10_000):
            whole, fixed = (seconds(binary, text, size, count) for count in (TRANSITIONS, 0))
            print(f"| {title} | {size:,} | {whole:.2f} | {1e6 * (whole - fixed) / TRANSITIONS:.0f} |", flush=True)


if __name__ == "__main__":
    main()
