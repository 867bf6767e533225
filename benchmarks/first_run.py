"""The first run on a machine, which compiles the solver, against a later run.

Given the folder of another checkout, it compares installing and then running with that one's.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import ROOT, VAXSIM, time_process

CONFIGS, ROUNDS = ROOT / "configs", 5
COMMANDS = {
    "run": ["run", CONFIGS / "table3.yaml"],
    "run, a model of one's own": ["run", CONFIGS / "starter.yaml"],
    "run, stiff": ["run", CONFIGS / "emory" / "fig12_perfect.yaml"],
    "simulate": ["simulate", CONFIGS / "examples" / "school_outbreak.yaml"],
    "explore": ["explore", CONFIGS / "table3.yaml"],
}


def first_and_later(arguments: list[object]) -> list[float]:
    """Return the seconds that a command takes with an empty cache, and then again."""
    with tempfile.TemporaryDirectory() as name:
        command = [*VAXSIM, *arguments, "--out", Path(name) / "out"]
        return [time_process(command, Path(name) / "cache")[0] for _ in range(2)]


def install_and_run(checkout: Path) -> tuple[float, float, float]:
    """Return the seconds of `pip install` and of the first run, and the environment's MB."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        programs, out = folder / "venv" / "bin", ["--out", folder / "out"]
        time_process([sys.executable, "-m", "venv", folder / "venv"])
        installing, _ = time_process([programs / "pip", "install", checkout])
        run = [programs / "vaxsim", "run", checkout / "configs" / "table3.yaml", *out]
        running, _ = time_process(run, folder / "cache")
        size = sum(path.lstat().st_size for path in (folder / "venv").rglob("*"))
        return installing, running, size / 1e6


def against_later_runs() -> None:
    for label, arguments in COMMANDS.items():
        turns = [first_and_later(arguments) for _ in range(ROUNDS)]
        first, later = map(statistics.median, zip(*turns, strict=True))
        ratio = statistics.median(first / later for first, later in turns)
        print(f"{label:26} first {first:5.2f} s, later {later:5.2f} s: {ratio:.1f} times")


def against_checkout(other: Path) -> None:
    checkouts = ROOT, other.resolve()
    turns = [[install_and_run(checkout) for checkout in checkouts] for _ in range(3)]
    for checkout, measured in zip(checkouts, zip(*turns, strict=True), strict=True):
        installing, running, size = map(statistics.median, zip(*measured, strict=True))
        print(f"{checkout}: {installing:.1f} s to install, {running:.1f} s to run, {size:.0f} MB")
    ratio = statistics.median(sum(ours[:2]) / sum(theirs[:2]) for ours, theirs in turns)
    print(f"installing and running takes {ratio:.2f} times as long")


if __name__ == "__main__":
    if sys.argv[1:]:
        against_checkout(Path(sys.argv[1]))
    else:
        against_later_runs()
