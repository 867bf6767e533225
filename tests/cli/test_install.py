"""The package as it is installed, away from the checkout. Its dependencies are this Python's."""

import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
from support import ROOT, read_rows


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def build_wheel(source, pip_wheel):
    """Builds the sdist, and the wheel from that. Each must hold the package and no stray file."""
    wanted = {f"vaxsim/{name}" for name in files_in(source / "vaxsim")}
    wanted |= {f"vaxsim/configs/{name}" for name in files_in(source / "configs")}
    (source / "private.csv").touch()
    build = [sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", Path.cwd()]
    subprocess.run(build, cwd=source, check=True)
    (sdist,) = Path().glob("vaxsim_cli-*.tar.gz")
    with tarfile.open(sdist) as archive:
        packed = {name.partition("/")[2] for name in archive.getnames()}
    assert packed == files_in(source) - {"private.csv"} | {"PKG-INFO"}
    subprocess.run([*pip_wheel, sdist], check=True)
    (wheel,) = Path().glob("vaxsim_cli-*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == wanted
    return wheel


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
        wanted = build_wheel(source, [*pip, "wheel", *alone])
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
    run("site/bin/vaxsim", "sweep", "table3.yaml", "--vary", "R0=1.5,1.8", "--out", "swept")
    assert float(read_rows("swept/summary.csv")[1]["deaths"]) == pytest.approx(2632, abs=1.1)
    run("site/bin/vaxsim", "init", "uk_two_age")
    run("site/bin/vaxsim", "optimise", "uk_two_age.yaml", "--out", "best")
    assert float(read_rows("best/summary.csv")[0]["young_share"]) == pytest.approx(0.4686, abs=1e-3)
    if kind == "wheel":  # the two hold the same files
        assert "0 failed" in run("site/bin/vaxsim", "verify")
