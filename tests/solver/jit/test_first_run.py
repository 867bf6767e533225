"""The first run on a machine, which compiles the solver."""

from pathlib import Path

import pytest
from support import CONFIGS, TABLE3, command_after

# Compiling needs neither another process nor a C compiler.
EMPTY_CACHE = """
import os, subprocess
os.environ.update(VAXSIM_CACHE_DIR="cache", PATH="")
subprocess.Popen = os.fork = None
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "file", "parts"),
    [
        ("run", TABLE3, 1),
        ("run", CONFIGS / "emory" / "fig12_perfect.yaml", 2),
        ("simulate", CONFIGS / "examples" / "school_outbreak.yaml", 1),
    ],
    ids=["explicit", "stiff", "stochastic"],
)
def test_only_the_parts_in_use_are_compiled_and_a_later_run_has_the_same_digits(study, file, parts):
    first, later = (command_after(EMPTY_CACHE, study, file, "--out", out) for out in "ab")
    assert first.returncode == later.returncode == 0, first.stderr
    assert (first.stderr.count("Compiling"), later.stderr.count("Compiling")) == (parts, 0)
    assert Path("a/summary.csv").read_bytes() == Path("b/summary.csv").read_bytes()
