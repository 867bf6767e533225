"""The command in a process of its own, forked from one that has already made the slow imports."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

AVAILABLE = "forkserver" in multiprocessing.get_all_start_methods()
IMPORTS = [
    "vaxsim.cli.commands",
    "vaxsim.cli.perform",
    "typer._adapters",
    "scipy.integrate",
    "scipy.optimize",
    "scipy.stats",
    "matplotlib.figure",
]


def _command(arguments, environment, outputs):
    from vaxsim.cli.main import main

    os.environ.clear()
    os.environ.update(environment)
    for stream, path in zip((sys.stdout, sys.stderr), outputs, strict=True):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), stream.fileno())
    sys.argv = ["vaxsim", *arguments]
    main()


def run(arguments):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(IMPORTS)
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        process = context.Process(target=_command, args=(arguments, dict(os.environ), outputs))
        process.start()
        process.join()
        printed = [path.read_text(encoding="utf-8") for path in outputs]
    return subprocess.CompletedProcess(arguments, process.exitcode, *printed)
