"""Where a sweep's points run: in this process, in local ones, or on a dask cluster."""

import contextlib
import functools
import importlib
import itertools
import os
import queue
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future

from ..model.errors import InputError

Files = dict[str, bytes]
Task = tuple[str, Callable[[], Files]]  # a point's name, and the work
Answers = Generator[tuple[str, Files | BaseException], None, None]  # a name, and what came of it

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_CONNECT_SECONDS = 15  # enough for a scheduler that is still starting
_IDLE_SECONDS = 20  # after which a worker ends itself, in case its parent was killed
_QUEUED_ON_CLUSTER = 1000  # points, so that a long sweep's problems are not all held at once


def run_here(tasks: Iterator[Task]) -> Answers:
    """One after another."""
    answer: Files | BaseException
    for key, work in tasks:
        try:
            answer = work()
        except Exception as error:
            answer = error
        yield key, answer


def run_on_processes(tasks: Iterator[Task], workers: int) -> Answers:
    """On local processes that share out the cores. A worker that dies fails only its own task."""
    import loky

    threads = max(loky.cpu_count() // workers, 1)
    with contextlib.suppress(KeyError, ValueError):
        threads = max(min(threads, int(os.environ["OPENBLAS_NUM_THREADS"])), 1)
    environment = dict.fromkeys(_THREAD_VARIABLES, str(threads))
    new_pool = functools.partial(
        loky.ProcessPoolExecutor, 1, timeout=_IDLE_SECONDS, env=environment
    )
    pools: list[loky.ProcessPoolExecutor] = []
    finished: queue.SimpleQueue[tuple[str, int, Future[Files]]] = queue.SimpleQueue()

    def submit(slot: int, task: Task) -> None:
        future = pools[slot].submit(task[1])
        future.add_done_callback(lambda done: finished.put((task[0], slot, done)))

    try:
        for slot, task in enumerate(itertools.islice(tasks, workers)):
            pools.append(new_pool())
            submit(slot, task)
        running = len(pools)
        while running:
            key, slot, future = finished.get()
            if isinstance(error := future.exception(), loky.BrokenProcessPool):
                pools[slot] = new_pool()
                error = RuntimeError("its worker process died, perhaps for lack of memory")
            if (following := next(tasks, None)) is None:
                running -= 1
            else:
                submit(slot, following)
            yield key, error or future.result()
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def run_on_cluster(tasks: Iterator[Task], address: str) -> Answers:
    """On a dask cluster, whose scheduler gives a lost worker's tasks to the others."""
    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        raise InputError(
            'a scheduler needs the "cluster" extra: pip install ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the dask scheduler at {address}: {error}") from None
    with client:
        keys, pending = {}, distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for key, work in itertools.islice(tasks, count):
                future = client.submit(work, pure=False)
                keys[future.key] = key
                pending.add(future)

        submit(_QUEUED_ON_CLUSTER)
        for future in pending:
            try:
                answer = future.result()
            except Exception as error:
                answer = error
            yield keys.pop(future.key), answer
            future.release()
            submit(1)
