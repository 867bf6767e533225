"""Wall-clock time of common commands from start to exit, beside a plain SciPy script."""

import sys
import tempfile
from pathlib import Path

from benchmarks.timing import ROOT, VAXSIM, median_times

US_DOSES = ROOT.parent / "shared" / "data" / "owid_united_states.csv"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder, configs = Path(name), ROOT / "configs"
        out = ["--out", folder / "out"]
        commands = {
            "run table3": [*VAXSIM, "run", configs / "table3.yaml", *out],
            "SciPy script": [sys.executable, "-m", "benchmarks.peers.with_scipy"],
            "optimise uk_two_age": [*VAXSIM, "optimise", configs / "uk_two_age.yaml", *out],
            "--help": [*VAXSIM, "--help"],
        }
        if US_DOSES.exists():
            figure = configs / "ledder" / "fig04_us_rollout.yaml"
            commands["fit, four US rollouts"] = [*VAXSIM, "fit", figure, "--data", US_DOSES, *out]
        times = median_times(commands)
        for label, seconds in times.items():
            print(f"{label:24} {seconds:5.2f} s, {seconds / times['run table3']:.2f} times the run")
        print(f"the run takes {times['run table3'] / times['SciPy script']:.2f} times the script")
