"""The fallback to SciPy, on machines that cannot run the compiled solver."""

import json
from pathlib import Path

import pytest
from support import CONFIGS, command_after, read_rows, write

FORBIDDEN = """
import llvmlite.binding as llvm
def refuse():
    raise OSError(1, "cannot allocate executable memory")
llvm.check_jit_execution = refuse
"""
BROKEN_LLVM = """
import os
import llvmlite.binding as llvm
os.environ["VAXSIM_CACHE_DIR"] = "cache"
del llvm.create_pass_builder
"""
DEATHS = """
model: paltiel
parameters: {round_beta: true}
expect: [{metric: deaths, value: 866, within: 1}]
"""


@pytest.mark.parametrize("study", ["run", "sweep", "verify"])
@pytest.mark.parametrize(
    ("prelude", "cause"),
    [(FORBIDDEN, "this system forbids"), (BROKEN_LLVM, "could not be compiled (AttributeError")],
    ids=["forbidden", "broken"],
)
def test_scipy_is_used_and_the_cause_is_reported(study, prelude, cause):
    result = command_after(prelude, study, write("s.yaml", DEATHS), "--out", "o")
    assert result.returncode == 0, result.stderr
    assert cause in result.stderr
    assert "SciPy" in result.stderr
    assert result.stderr.count("Compiling") <= 1
    found = read_rows("o/summary.csv")[0]
    assert float(found.get("deaths") or found["ours"]) == pytest.approx(866, abs=1)
    if study != "verify":
        assert json.loads(Path("o/manifest.json").read_text())["solver"]["name"] == "scipy"


@pytest.mark.parametrize("study", ["simulate", "explore"])
def test_a_study_that_scipy_cannot_do_is_refused(study):
    result = command_after(FORBIDDEN, study, CONFIGS / "examples" / "school_outbreak.yaml")
    assert result.returncode == 2
    assert "this system forbids" in result.stderr
    assert "SciPy" in result.stderr
    assert "Traceback" not in result.stderr
