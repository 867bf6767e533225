"""Runs the benchmarks named on the command line, or all of them."""

import compileall
import os
import platform
import subprocess
import sys

from benchmarks.timing import ROOT

USAGE = "python -m benchmarks [PART ...], with all the parts by default"
PARTS = (
    "throughput",
    "vectors",
    "threads",
    "commands",
    "first_run",
    "models",
    "groups",
    "stratified",
    "programmes",
    "stiff",
    "sweeps",
    "data",
    "bayes",
    "calibration",
    "stochastic",
    "decisions",
    "explore",
)
# Keeps NumPy and JAX to one thread, for the parts that set their own number of cores.
ONE_THREAD = {
    "OPENBLAS_NUM_THREADS": "1",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1",
}
ON_ONE_THREAD = ("throughput", "threads", "stratified", "programmes", "stochastic")


def main() -> None:
    import llvmlite.binding as llvm

    # Write the bytecode as pip does on installing, so that no timing includes compiling it.
    compileall.compile_dir(ROOT / "vaxsim", quiet=1)
    print(
        f"{llvm.get_host_cpu_name()}, {os.cpu_count()} cores, Python {platform.python_version()}",
        flush=True,
    )
    for part in sys.argv[1:] or PARTS:
        if part not in PARTS:
            sys.exit(f"{USAGE}: {', '.join(PARTS)}")
        print(f"\n== {part}", flush=True)
        # A process each, so that one part's imports and CPU pinning cannot affect another.
        environment = os.environ | (ONE_THREAD if part in ON_ONE_THREAD else {})
        subprocess.run([sys.executable, "-m", f"benchmarks.{part}"], env=environment, check=True)


main()
