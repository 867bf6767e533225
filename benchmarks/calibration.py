"""Whole-process times of two large Bayesian fits: 52 weekly steps, and the US calibration."""

import csv
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import ROOT, VAXSIM, time_process

DRIFT = ROOT / "configs" / "examples" / "drifting_transmission.yaml"
DATA = ROOT.parent / "shared" / "data"
US_FILES = {"doses.csv": "owid_united_states.csv", "admissions.csv": "us_daily_admissions.csv"}
PEER_DRAWS = 1000  # for each of its two chains


def summary_of(folder: Path) -> dict:
    with (folder / "summary.csv").open(encoding="utf-8-sig") as file:
        return next(csv.DictReader(file))


def random_walk(folder: Path) -> None:
    command = [*VAXSIM, "fit", DRIFT, "--out", folder]
    ours = min(time_process(command)[0] for _ in range(2))  # the first compiles the model
    found = summary_of(folder)
    print(f"52 steps: {ours:.1f} s, R-hat {float(found['r_hat']):.3f}, drift {found['drift']}")
    start = time.perf_counter()
    peer = [sys.executable, "-m", "benchmarks.peers.random_walk_numpyro", str(PEER_DRAWS)]
    figures = json.loads(subprocess.run(peer, capture_output=True, check=True).stdout)
    seconds = time.perf_counter() - start
    print(f"NumPyro: {seconds:.0f} s, {seconds / ours:.0f} times as long, with {figures}")


def us_calibration(folder: Path) -> None:
    for name, source in US_FILES.items():
        shutil.copyfile(DATA / source, folder / name)
    total = 0.0
    for study, name in (("fit", "us_admissions.yaml"), ("uncertainty", "us_plans.yaml")):
        path = shutil.copy(ROOT / "benchmarks" / name, folder)
        seconds = time_process([*VAXSIM, study, path, "--out", folder / study, "--report"])[0]
        print(f"US {study}, with its report: {seconds:.1f} s")
        total += seconds
    print(f"together: {total:.1f} s; converged: {summary_of(folder / 'fit')['converged']}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        if DATA.exists():
            us_calibration(Path(one))
        else:
            print("The US calibration is skipped, as its data are absent.")
        random_walk(Path(other))
