"""Where chunks of runs are solved: on threads here, or on a Dask cluster."""

from __future__ import annotations

import collections
import contextlib
import logging
import os
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from vaxsim.errors import InputError, Problem, shorten
from vaxsim.solver.batch import Settings, Values
from vaxsim.solver.program import Program
from vaxsim.solver.solve import Solution, solve
from vaxsim.system.operations import Array
from vaxsim.version import __version__

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Part:
    program: Program
    values: Values
    runs: int
    settings: Settings
    days: Array | None = None
    checked: bool = False


def solve_parts(parts: list[Part]) -> list[Solution]:
    return [solve(p.program, p.values, p.runs, p.settings, p.days, p.checked) for p in parts]


def _release() -> str:
    return __version__


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """For work that spends its time in the solver, which lets other threads run."""
    if len(items := list(items)) == 1:
        return [work(items[0])]
    pool = ThreadPoolExecutor(cores())
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None
    cluster: str | None = None

    def map(self, chunks: Iterable[list[Part]]) -> Generator[list[Solution]]:
        """Each chunk's solutions, in order. Only a few chunks are in flight at a time."""
        with self._dask(self.cluster) if self.cluster else self._threads() as (submit, width):
            flying: collections.deque[Any] = collections.deque()
            for chunk in chunks:
                flying.append(submit(chunk))
                if len(flying) > 2 * width():
                    yield flying.popleft().result()
            while flying:
                yield flying.popleft().result()

    @contextlib.contextmanager
    def _threads(self) -> Iterator[tuple[Callable[[list[Part]], Any], Callable[[], int]]]:
        jobs = self.jobs or cores()
        pool = ThreadPoolExecutor(jobs)
        try:
            yield lambda chunk: pool.submit(solve_parts, chunk), lambda: jobs
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    @contextlib.contextmanager
    def _dask(
        self, address: str
    ) -> Iterator[tuple[Callable[[list[Part]], Any], Callable[[], int]]]:
        def problem(cause: str, remedy: str) -> InputError:
            return InputError(Problem(cause, remedy, "--cluster"))

        try:
            import distributed
        except ImportError:
            raise problem("Dask is not installed", "Run: pip install 'dask[distributed]'") from None
        try:
            client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            cause = (
                f"no Dask scheduler answers at '{shorten(address)}' ({shorten(str(error), 120)})"
            )
            raise problem(cause, "Start one with 'dask scheduler', and give its address.") from None
        with client:
            if not client.nthreads():
                logging.getLogger("vaxsim").info("Waiting for a worker to join the cluster.")
                client.wait_for_workers(1)
            try:
                same = set(client.run(_release).values()) == {__version__}
            except Exception:  # whatever stopped the worker from importing this module
                same = False
            if not same:
                cause = f"not every worker has vaxsim {__version__}"
                raise problem(cause, "Install the same release on all of them.")
            try:
                yield (
                    lambda chunk: client.submit(solve_parts, chunk, pure=False),
                    lambda: max(sum(client.nthreads().values()), 1) * 2,
                )
            except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
                cause = f"the cluster failed: {shorten(str(error), 200)}"
                raise problem(cause, "Mend it, then carry on with --resume.") from None
