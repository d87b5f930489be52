"""Run independent jobs on local processes or on a Dask cluster, and lose none to a dead worker."""

import contextlib
import os
import signal
import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from ...errors import InputError, RunError
from ...install import remedies
from ...support import checks

_MOST_DEATHS = 5  # of workers while one job was running
_CLUSTER_ROUNDS = 3  # Dask gives a job up after a few deaths; it is then submitted again
_PATIENCE = 30  # seconds for a cluster to answer, or to have a worker


def check_jobs(jobs: Any) -> int:
    """The number of local processes; None is one for each core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return checks.whole("jobs", (cores or 1) if jobs is None else jobs, 1, 512)


def _submit(pool: Any, function: Callable[[Any], Any], job: Any) -> Future[Any]:
    """Workers that start now inherit a blocked Ctrl-C, and leave it to this process."""
    if not hasattr(signal, "pthread_sigmask") or sys.platform == "win32":
        return pool.submit(function, job)  # they ignore it only once they have started
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return pool.submit(function, job)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _locally(function: Callable[[Any], Any], jobs: Sequence[Any], count: int) -> Iterator[Any]:
    import loky

    waiting, deaths = deque(range(len(jobs))), Counter[int]()
    bad_signs = 0  # pools that broke with no job running, or under a job that keeps breaking them
    running: dict[Future[Any], int] = {}
    while waiting:
        pool = loky.ProcessPoolExecutor(
            count,
            timeout=10,
            env={"OPENBLAS_NUM_THREADS": "1"},
            initializer=signal.signal,
            initargs=(signal.SIGINT, signal.SIG_IGN),
        )
        try:
            while waiting or running:
                while waiting and len(running) < count:
                    running[_submit(pool, function, jobs[waiting[0]])] = waiting[0]
                    waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    result = future.result()
                    yield running.pop(future), result
        except BrokenExecutor as error:
            deaths.update(running.values())
            bad_signs += not running or max(deaths.values()) >= _MOST_DEATHS
            if bad_signs > 1:
                raise RunError("the worker processes keep dying; is memory short?") from error
            waiting.extendleft(running.values())
            running.clear()
        finally:
            pool.shutdown(kill_workers=True)


def _one_round(
    client: Any, function: Callable[[Any], Any], jobs: dict[int, Any], address: str
) -> Iterator[tuple[int, Any]]:
    """The results of those ``jobs`` that Dask does not give up for their workers' deaths."""
    import distributed

    futures = client.map(function, list(jobs.values()), pure=False)
    index = dict(zip(futures, jobs, strict=True))
    finished, staffed = distributed.as_completed(futures, loop=client.loop), time.monotonic()
    while index:
        try:
            for future in finished.next_batch(block=False):
                place = index.pop(future)
                with contextlib.suppress(distributed.KilledWorker):
                    yield place, future.result()
            staffed = time.monotonic() if client.nthreads() else staffed
        except Exception as error:
            raise RunError(f"the cluster at {address} failed: {error!r}") from error
        if time.monotonic() - staffed > 2 * _PATIENCE:
            raise RunError(f"the cluster at {address} has had no worker for a minute")
        time.sleep(0.1)


def _on_cluster(function: Callable[[Any], Any], jobs: Sequence[Any], address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError as error:
        raise RunError(
            f"a scheduler needs Dask: {remedies.pip_install(['distributed'])}"
        ) from error
    try:
        client = distributed.Client(address, timeout=_PATIENCE / 3, set_as_default=False)
    except ValueError as error:
        raise InputError(f"scheduler = {address!r} is not an address: {error}") from error
    except OSError as error:
        raise RunError(f"no Dask scheduler answers at {address}") from error
    with client:
        waiting = dict(enumerate(jobs))
        for _ in range(_CLUSTER_ROUNDS):
            for place, result in _one_round(client, function, dict(waiting), address):
                del waiting[place]
                yield place, result
    if waiting:
        raise RunError(
            f"the workers at {address} keep dying under {len(waiting)} of the {len(jobs)} jobs; "
            "the others are done. Is memory short?"
        )


def run_jobs(
    function: Callable[[Any], Any], jobs: Sequence[Any], count: int, scheduler: str | None = None
) -> Iterator[tuple[int, Any]]:
    """The index and the result of each job, as they finish."""
    if scheduler is not None:
        if not scheduler.strip():
            raise InputError("scheduler is empty; give an address such as tcp://127.0.0.1:8786")
        return _on_cluster(function, jobs, scheduler)
    if min(count, len(jobs)) <= 1:
        return enumerate(map(function, jobs))
    return _locally(function, jobs, min(count, len(jobs)))
