"""Times hydla beside SciPy and heyoka on the same work, checks every answer, and prints tables.

python3 benches/run.py [--bin target/release/hydla] [--models FOLDER] [peers] [scale] [memory] [cores]
"""

from __future__ import annotations

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import everyday
import models

REPEATS = 5


@dataclass(frozen=True)
class Timing:
    """The best of some runs of the whole process."""

    cpu: float
    wall: float
    megabytes: float
    output: Path


class Program:
    """The hydla binary, run in a scratch folder."""

    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary, self.folder = binary, folder

    def run(self, source: str, *flags: str, repeats: int = REPEATS, threads: int = 0, weigh: bool = False) -> Timing:
        """Runs a model with its standard output going to a file. Peak memory is zero unless it is asked to `weigh`."""
        model, output, memory = (self.folder / name for name in ("model.hydla", "output", "memory"))
        model.write_text(source)
        environment = os.environ | {"RAYON_NUM_THREADS": str(threads)}
        # A child's peak memory starts from its parent's, so a small parent measures it.
        scales = ["/usr/bin/time", "-f", "%M", "-o", str(memory)] if weigh else []
        command = [*scales, str(self.binary), str(model), *flags]
        timings = []
        for _ in range(repeats):
            with output.open("wb") as sink:
                started = time.perf_counter()
                child = subprocess.Popen(command, stdout=sink, stderr=subprocess.DEVNULL, env=environment)
                _, status, usage = os.wait4(child.pid, 0)
                wall = time.perf_counter() - started
            if status:
                sys.exit(f"hydla failed on:\n{source}")
            megabytes = int(memory.read_text()) / 1024 if weigh else 0
            timings.append(Timing(usage.ru_utime + usage.ru_stime, wall, megabytes, output))
        return min(timings, key=lambda timing: timing.wall if threads else timing.cpu)

    def job(self, job: models.Job, repeats: int = REPEATS, weigh: bool = False) -> tuple[Timing, float]:
        """Times a job, checks that its enclosure holds the answer, and returns the enclosure's width too."""
        flags = ["--summary", "--format", "json", "-p", str(2 * job.events + 1)]
        timing = self.run(job.source, *flags, repeats=repeats, weigh=weigh)
        last = json.loads(timing.output.read_text())["phases"][-1]
        number = last["time"] if job.quantity == "t" else last["values"][job.quantity]
        lo, hi, answer = float(number["lo"]), float(number["hi"]), job.answer()
        # The answer itself is a float, a few units in the last place off.
        if last["stop"] != "phase_limit" or not lo - abs(answer) * 2**-48 <= answer <= hi + abs(answer) * 2**-48:
            sys.exit(f"{job.title}: {last['stop']} at [{lo}, {hi}], expected {answer}")
        return timing, hi - lo


def row(*cells: object) -> None:
    """Prints one row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*titles: str) -> None:
    """Starts a Markdown table."""
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def jobs(factor: int = 1) -> list[models.Job]:
    """Every row of the comparison."""
    events = 500 * factor
    exact = [models.ball(2 * events), models.thermostat(2 * events), models.line(10, events), models.line(100, events)]
    return [*everyday.jobs(factor), models.van_der_pol(100 * factor), *exact]


def against_peers(program: Program) -> None:
    """The three simulators on each job."""
    import peers

    ours_first = ["Work", "Events", "hydla, ms", "SciPy, ms", "Ratio", "heyoka, ms", "hydla over its loop"]
    table(*ours_first, "hydla's width", "Their errors")
    for job in jobs():
        answer, (ours, width) = job.answer(), program.job(job)
        scipy_time, scipy_cpu = min((peers.scipy(job) for _ in range(1 if job.size > 10 else 3)), key=lambda r: r[1])
        heyoka_time, compilation, loop = min((peers.heyoka(job) for _ in range(3)), key=lambda r: r[2])
        errors = [float(abs(found - answer)) for found in (scipy_time, heyoka_time)]
        row(
            job.title,
            job.events,
            f"{1e3 * ours.cpu:.1f}",
            f"{1e3 * scipy_cpu:.0f}",
            f"{scipy_cpu / ours.cpu:.0f}×",
            f"{1e3 * compilation:.0f} + {1e3 * loop:.1f}",
            f"{ours.cpu / loop:.1f}×",
            f"{width:.0e}",
            ", ".join(f"{error:.0e}" + " (wrong)" * (error > abs(answer) / 1e6) for error in errors),
        )


def scale(program: Program) -> None:
    """How cost grows with events and guards."""
    table("Work", "ms", "Ten times the events, ms", "Ratio", "µs for each further event")
    for short, long in zip(jobs(), jobs(10), strict=True):
        # The machine's speed drifts, so the two lengths take turns.
        pairs = [[program.job(job, repeats=1)[0].cpu for job in (short, long)] for _ in range(REPEATS)]
        a, b = (min(column) for column in zip(*pairs, strict=True))
        row(short.title, f"{1e3 * a:.1f}", f"{1e3 * b:.0f}", f"{b / a:.1f}", f"{1e6 * (b - a) / 9 / short.events:.0f}")
    table("An uncertain start, 3,000 ticks", "ms")
    uncertain = everyday.pid(3000, "0 <= x <= 0.1")
    row(uncertain.title, f"{1e3 * program.job(uncertain)[0].cpu:.0f}")
    table("Blocks in the floor, ten phases", "ms")
    for blocks in (100, 1000):
        row(blocks, f"{1e3 * program.run(models.floor(blocks), '--summary', '-p', '10').cpu:.1f}")


def memory(program: Program) -> None:
    """A million events, and long runs in each streamed format."""
    table("A million events", "Seconds", "Peak MB")
    for make in (everyday.pid, everyday.pwm, everyday.izhikevich, everyday.kicked):
        timing, _ = program.job(job := make(10**6), repeats=1, weigh=True)
        row(job.title, f"{timing.cpu:.1f}", f"{timing.megabytes:.0f}")
    table("The elastic ball as", "Phases", "Seconds", "Peak MB")
    streams = [(["--format", name], 10**6) for name in ("text", "json")] + [(["--format", "csv", "--step", "1"], 10**6)]
    for flags, phases in [(["--summary"], 10**6), *streams, (["--format", "hydat"], 10**5)]:
        timing = program.run(models.ball(1).source, *flags, "-p", str(phases), repeats=1, weigh=True)
        row(f"`{' '.join(flags)}`", f"{phases:,}", f"{timing.cpu:.1f}", f"{timing.megabytes:.0f}")


def cores(program: Program) -> None:
    """One core against two, beside what the machine gives two processes that share nothing."""
    flags = ["--all", "--summary", "--format", "json", "-p", "18"]
    twin = Program(program.binary, program.folder / "twin")
    twin.folder.mkdir()

    def wall(threads: int, runner: Program = program) -> float:
        return runner.run(models.many_cases(), *flags, repeats=1, threads=threads).wall

    def pair() -> float:
        with ThreadPoolExecutor() as pool:
            return max(pool.map(wall, (1, 1), (program, twin))) / 2

    rounds = [(wall(1), wall(2), pair()) for _ in range(3 * REPEATS)]
    one, two, halved = (statistics.median(column) for column in zip(*rounds, strict=True))
    table("6,561 cases", "Seconds", "Speed-up")
    row("One core", f"{one:.2f}", "")
    row("Two cores", f"{two:.2f}", f"{one / two:.2f}×")
    row("Two one-core runs at once, for each", f"{halved:.2f}", f"{one / halved:.2f}×")


def collection(program: Program, folder: Path) -> None:
    """Every case of each model under a folder, as text and as a .hydat file."""
    flags = ["--all", "-o", str(program.folder / "run.hydat")]
    times = [program.run(path.read_text(errors="replace"), *flags).cpu for path in sorted(folder.rglob("*.hydla"))]
    table("Models", "Median, ms", "Slowest, ms")
    row(len(times), f"{1e3 * statistics.median(times):.1f}", f"{1e3 * max(times):.0f}")


def main() -> None:
    """Runs the parts that are asked for."""
    parts = {"peers": against_peers, "scale": scale, "memory": memory, "cores": cores}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--bin", type=Path, default=Path("target/release/hydla"))
    parser.add_argument("--models", type=Path, metavar="FOLDER", help="also time the models under this folder")
    parser.add_argument("parts", nargs="*", metavar="PART", help="peers, scale, memory or cores; all by default")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        for part in options.parts or parts:
            parts[part](Program(options.bin.resolve(), Path(folder)))
        if options.models:
            collection(Program(options.bin.resolve(), Path(folder)), options.models)


if __name__ == "__main__":
    main()
