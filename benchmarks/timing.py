"""Timers for calls and for whole processes."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).parent.parent
VAXSIM = [sys.executable, "-m", "vaxsim"]


def best_time(call: Callable[[], object], repeats: int = 3, seconds: float = 0) -> float:
    """The fastest of at least so many calls, over at least so long."""
    times: list[float] = []
    while len(times) < repeats or sum(times) < seconds:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def process(command: Sequence[object], cache: Path | None = None) -> tuple[float, float]:
    """Seconds, and the peak resident memory in MB."""
    environment = os.environ | ({"VAXSIM_CACHE_DIR": str(cache)} if cache else {})
    start = time.perf_counter()
    quiet = subprocess.DEVNULL
    child = subprocess.Popen([*map(str, command)], stdout=quiet, stderr=quiet, env=environment)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def medians(commands: Mapping[str, Sequence[object]], rounds: int = 7) -> dict[str, float]:
    """The commands take turns, so that a busy moment hits them all. The first round warms up."""
    times = [{name: process(c)[0] for name, c in commands.items()} for _ in range(rounds + 1)]
    return {name: statistics.median(row[name] for row in times[1:]) for name in commands}
