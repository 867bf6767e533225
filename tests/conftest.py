import re
import shutil
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def cluster():
    """A Dask scheduler and two worker processes on loopback: its address, and the workers."""
    distributed = pytest.importorskip("distributed")
    dask, here = [sys.executable, "-m", "dask"], ["--host", "127.0.0.1", "--no-dashboard"]
    command = [*dask, "scheduler", *here, "--port", "0", "--dashboard-address", "127.0.0.1:0"]
    command += ["--scheduler-file", "s.json"]
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL)]
    try:
        with distributed.Client(scheduler_file="s.json", timeout=60) as client:
            address = client.scheduler.address
            assert re.fullmatch(r"tcp://127\.0\.0\.1:\d+", address)
            worker = [*dask, "worker", address, *here, "--no-nanny", "--nthreads", "1"]
            worker += ["--dashboard-address", "127.0.0.1:0"]
            processes += [subprocess.Popen(worker, stderr=subprocess.DEVNULL) for _ in range(2)]
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("there is no Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)
