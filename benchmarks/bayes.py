"""The boarding school to 1,000 effective draws, against NumPyro with Diffrax."""

import json
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np

import vaxsim
from benchmarks.timing import ROOT, VAXSIM, process

SCHOOL = ROOT / "configs" / "examples" / "boarding_school.yaml"
NAMES = ("beta", "gamma", "scatter")
SEEDS = 60
PEER_DRAWS, PEER_WARM_UP = 1100, 300  # for each of its two chains
MORE_DRAWS = 20_000  # which show what a draw costs, with nothing left to compile


def effective_draws() -> float:
    """The posterior's variance over that of its mean from seed to seed, for the worst parameter."""
    fits = [vaxsim.fit({"extends": SCHOOL, "fit": {"seed": seed}}).summary for seed in range(SEEDS)]
    return min(
        np.mean([fit[f"{name}_sd"] ** 2 for fit in fits]) / np.var([f[name] for f in fits], ddof=1)
        for name in NAMES
    )


def peer(draws: int) -> tuple[float, dict]:
    command = [sys.executable, "-m", "benchmarks.peers.with_numpyro", str(draws)]
    start = time.perf_counter()
    printed = subprocess.run(command, capture_output=True, check=True).stdout
    return time.perf_counter() - start, json.loads(printed)


if __name__ == "__main__":
    print(f"vaxsim: {effective_draws():,.0f} effective draws, over {SEEDS} seeds")
    turns = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(3):
            ours = [process([*VAXSIM, "fit", SCHOOL, "--out", folder])[0] for _ in range(3)]
            whole, found = peer(PEER_DRAWS)
            turns.append((statistics.median(ours), whole, found["sampling"]))
    ours, whole, sampling = map(statistics.median, zip(*turns, strict=True))
    print(f"NumPyro: {found['effective']:,.0f} effective draws, with means {found['means']}")
    print(f"vaxsim's whole command: {ours:.2f} s")
    print(f"NumPyro's whole process: {whole:.1f} s, {whole / ours:.1f} times as long")
    print(f"its sampler: {sampling:.1f} s, {sampling / ours:.1f} times as long")
    each = (peer(PEER_DRAWS + MORE_DRAWS)[1]["sampling"] - sampling) / MORE_DRAWS
    bare = each * (PEER_DRAWS + PEER_WARM_UP)
    print(f"its draws alone, with no compiling: {bare:.2f} s, {bare / ours:.2f} times as long")
