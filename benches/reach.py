"""Times `hydla verify` on a folder of reachability benchmarks, and prints a table.

Beside each NAME.hydla may lie NAME_bad.hydla, whose bound fails, and NAME.verdict.json, whose "spread" gives the least
and the greatest final value of each variable among sampled trajectories.
"""

from __future__ import annotations

import argparse
import json
import resource
import subprocess
from pathlib import Path
from typing import Any


def run(program: Path, *arguments: str) -> tuple[Any, float]:
    """The JSON report of one run, and its CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([program, *arguments, "--format", "json"], capture_output=True, text=True, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return json.loads(done.stdout), after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def verdict(program: Path, model: Path) -> list[str]:
    """The verdict on a model, and the time it takes."""
    if not model.exists():
        return ["", ""]
    report, seconds = run(program, "verify", str(model))
    return [", ".join(entry["verdict"] for entry in report["entries"]), f"{seconds:.2f}"]


def widths(program: Path, model: Path, spread: dict[str, list[float]]) -> str:
    """The largest ratio of a final width to the sampled spread, among the variables that have one."""
    finals = [phase.get("final") for phase in run(program, str(model), "--all", "--summary")[0]["phases"]]
    ratios = [
        (max(float(final[name]["hi"]) for final in finals) - min(float(final[name]["lo"]) for final in finals))
        / (high - low)
        for name, (low, high) in spread.items()
        if all(finals) and high - low > 1e-4 * max(abs(low), abs(high), 0.01)
    ]
    return f"{max(ratios):.2f}" if ratios else ""


def main() -> None:
    """Prints a row for each model."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--bin", type=Path, default=Path("target/release/hydla"))
    options = parser.parse_args()
    print("| Model | Verdict | Seconds | Width | With a bound that fails | Seconds |\n|---|---|---|---|---|---|")
    for answers in sorted(options.folder.glob("*.verdict.json")):
        name = answers.name.removesuffix(".verdict.json")
        if not name.endswith("_bad"):
            safe, unsafe = (options.folder / f"{name}{twin}.hydla" for twin in ("", "_bad"))
            width = widths(options.bin, safe, json.loads(answers.read_text()).get("spread", {}))
            cells = [name, *verdict(options.bin, safe), width, *verdict(options.bin, unsafe)]
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
