"""Replicates on one core, against rebop, a batched NumPy script and epydemix."""

import os
import statistics
import tempfile
import time
from pathlib import Path

import yaml

import vaxsim
from benchmarks.peers import by_chance as peers
from benchmarks.timing import VAXSIM, process


def ours(model, **keys):
    """The whole study: reading, the pilot, any check of the step, and the summary."""

    def simulate(replicates):
        block = {"replicates": replicates} | keys
        result = vaxsim.simulate({"model": model, "days": peers.DAYS, "simulate": block}, jobs=1)
        return result.summary["recovered"].mean()

    return simulate


def each(simulate, replicates):
    start = time.perf_counter()
    mean = simulate(replicates)
    return (time.perf_counter() - start) / replicates, mean


def compare(name, own, own_size, peer, peer_size):
    own(16), peer(1)
    turns = [(each(own, own_size), each(peer, peer_size)) for _ in range(3)]
    ratio = statistics.median(theirs / mine for (mine, _), (theirs, _) in turns)
    (mine, our_mean), (theirs, their_mean) = turns[-1]
    print(
        f"{name}: {1e3 * theirs:.3g} ms a replicate against {1e3 * mine:.3g}, {ratio:.1f} times as "
        f"long; means {their_mean:,.0f} and {our_mean:,.0f}"
    )


def memory(replicates):
    with tempfile.TemporaryDirectory() as folder:
        path, model = (
            Path(folder) / "s.yaml",
            peers.SIR | {"compartments": {"S": 90, "I": 10, "R": 0}},
        )
        path.write_text(yaml.safe_dump({"model": model, "simulate": {"replicates": replicates}}))
        return process([*VAXSIM, "simulate", path, "--out", Path(folder) / "out"])[1]


if __name__ == "__main__":
    memory(16)  # compiles
    few, many = memory(100_000), memory(2_100_000)  # first, while this process is small
    print(
        f"memory: {few:.0f} MB for 100,000 replicates, then {(many - few) / 2:.0f} bytes for each"
    )
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    compare("SIR, rebop", ours(peers.SIR, method="exact"), 10_000, peers.with_rebop, 1000)
    solved = vaxsim.run({"model": peers.SEIR, "days": peers.DAYS}).summary["recovered"][0]
    print(f"the SEIR equations give {solved:,.0f}")
    in_steps = ours(peers.SEIR, step=peers.STEP)
    compare("SEIR, NumPy", in_steps, 4000, peers.with_numpy, 1000)
    compare("SEIR, epydemix", in_steps, 4000, peers.with_epydemix, 4)
