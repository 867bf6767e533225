"""The package as it is installed, away from the checkout. Its dependencies are this Python's."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT


@pytest.mark.parametrize("kind", ["wheel", "git"])
@pytest.mark.slow
def test_an_installed_copy_brings_its_examples_and_published_numbers(kind):
    source = Path("source").resolve()
    for name in ("vaxsim", "configs"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip, alone = (
        [sys.executable, "-m", "pip", "-q"],
        ["--no-deps", "--no-build-isolation", "--no-index"],
    )
    if kind == "wheel":
        subprocess.run([*pip, "wheel", *alone, source], check=True)
        (wanted,) = Path().glob("vaxsim_cli-*.whl")
    else:
        git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
            subprocess.run([*git, *command], check=True)
        wanted = f"git+{source.as_uri()}"
    subprocess.run([*pip, "install", *alone, "--target", "site", wanted], check=True)
    shutil.rmtree(source)

    def run(*command):
        env = os.environ | {"PYTHONPATH": str(Path("site").resolve())}
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout

    assert "site" in Path(run(sys.executable, "-c", "import vaxsim; print(vaxsim.__file__)")).parts
    run("site/bin/vaxsim", "init", "table3")
    assert "23667" in run("site/bin/vaxsim", "run", "table3.yaml", "--report")
    assert "0 failed" in run("site/bin/vaxsim", "verify")
