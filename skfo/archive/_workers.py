"""Where tasks run: on this machine through joblib, or on a Dask cluster."""

from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager
from itertools import islice
from threading import Lock
from time import monotonic, sleep
from typing import Any, Protocol, TypeVar

from joblib import Parallel, delayed, effective_n_jobs

from .. import __version__

T = TypeVar("T")

# Starting a process takes about as long as this much work; see `Workers.run`.
_WORTH_A_PROCESS = 100
_LARGEST_BATCH = 8
_CONNECT_SECONDS = 10
# Time for a nanny to restart a worker, or for an adaptive cluster to start one.
_NO_WORKER_SECONDS = 120
_POLL_SECONDS = 0.02
_ROLL_CALL_SECONDS = 2
_RUN_AGAIN = "Finished work is kept; run the scan again."
_ONE_AT_A_TIME = Lock()


class Workers(Protocol):
    """Something that runs tasks."""

    def count(self) -> int:
        """Return how many tasks can run at once."""

    def run(
        self, function: Callable[..., T], tasks: Iterable[tuple], work: float
    ) -> Generator[T, None, None]:
        """Yield ``function(*task)`` as each finishes, drawing tasks only as needed.

        `work` is their rough total, in windows of one channel.
        """


def batch_size(n_left: int, n_workers: int) -> int:
    """Return the items for a task: fewer near the end, so that workers end together."""
    return max(1, min(n_left // (2 * n_workers), _LARGEST_BATCH))


@contextmanager
def open_workers(
    n_jobs: int | None, scheduler: Any, tell: Callable[[str], object]
) -> Iterator[Workers]:
    """Connect to the scheduler, an address or a client, or else use local cores.

    `tell` gets a sentence whenever the work has to wait.
    """
    if scheduler is None:
        yield _Local(effective_n_jobs(n_jobs))
        return
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise ValueError(
            "a scheduler needs Dask; run `pip install 'dask[distributed]'`, or install "
            "skfo with its `dask` extra."
        ) from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(client, Client):
            try:
                # A client that is given a malformed address hangs as it is deleted.
                get_address_host_port(client)
                client = Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise ConnectionError(
                    f"cannot reach a Dask scheduler at {scheduler!r}: {error}"
                ) from error
            stack.enter_context(client)
        yield _Cluster(client, tell)


class _Local:
    def __init__(self, n_jobs: int) -> None:
        self._n_jobs = n_jobs

    def count(self) -> int:
        return self._n_jobs

    def run(
        self, function: Callable[..., T], tasks: Iterable[tuple], work: float
    ) -> Generator[T, None, None]:
        n_jobs = min(self._n_jobs, 1 + int(work // _WORTH_A_PROCESS))
        parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        try:
            yield from parallel(delayed(function)(*task) for task in tasks)
        except BrokenExecutor as error:
            raise ChildProcessError(
                f"a worker died, perhaps for lack of memory. {_RUN_AGAIN}"
            ) from error


class _NoWorkerError(TimeoutError):
    """Dask itself would wait for a worker for ever."""


class _Cluster:
    def __init__(self, client: Any, tell: Callable[[str], object]) -> None:
        self._client, self._tell = client, tell
        # Only a task makes an adaptive cluster start its first worker.
        try:
            trial = self._submit(int, ())
            self._wait(trial.done)
            trial.result()
        except _NoWorkerError:
            raise
        except Exception as error:  # Dask hands on whatever the other side raised.
            raise ConnectionError(
                f"the Dask cluster cannot run skfo {__version__}, which its scheduler "
                f"and workers all need: {error}"
            ) from error

    def count(self) -> int:
        return max(1, len(self._client.nthreads()))

    def run(
        self, function: Callable[..., T], tasks: Iterable[tuple], work: float
    ) -> Generator[T, None, None]:
        # joblib's Dask backend scatters arguments, which are lost with their worker.
        # Dask itself runs a plainly submitted task again on another.
        from distributed import KilledWorker, as_completed

        futures = (self._submit(function, task) for task in tasks)
        running = as_completed(loop=self._client.loop)
        try:
            while True:
                # A backlog keeps the workers busy; a short one keeps memory flat.
                room = 4 * sum(self._client.nthreads().values()) + 4 - running.count()
                running.update(islice(futures, max(room, 0)))
                if running.is_empty():
                    return
                self._wait(running.has_ready)
                yield next(running).result()
        except _NoWorkerError:
            raise
        except KilledWorker as error:
            raise ChildProcessError(
                f"Dask workers keep dying, perhaps for lack of memory. {_RUN_AGAIN}"
            ) from error
        except Exception as error:
            is_lost = isinstance(error, CancelledError | OSError)
            if not is_lost and self._client.status == "running":
                raise
            raise ConnectionError(f"lost the Dask cluster. {_RUN_AGAIN}") from error

    def _wait(self, is_ready: Callable[[], bool]) -> None:
        """Wait as long as it takes, unless the cluster stays without a worker."""
        roll_call, deadline = monotonic() + _ROLL_CALL_SECONDS, None
        while not is_ready():
            sleep(_POLL_SECONDS)
            if monotonic() < roll_call:
                continue
            roll_call = monotonic() + _ROLL_CALL_SECONDS
            if self._client.nthreads():
                deadline = None
            elif deadline is None:
                deadline = monotonic() + _NO_WORKER_SECONDS
                self._tell(
                    "The Dask cluster has no worker; waiting up to "
                    f"{_NO_WORKER_SECONDS} s for one."
                )
            elif monotonic() > deadline:
                raise _NoWorkerError(
                    f"the Dask cluster has had no worker for {_NO_WORKER_SECONDS} s. "
                    f"{_RUN_AGAIN}"
                )

    def _submit(self, function: Callable[..., Any], task: tuple) -> Any:
        # Dask would search bare arguments for its own keys and rebuild their tuples.
        return self._client.submit(_Task(function, task), pure=False)


class _Task:
    def __init__(self, function: Callable[..., Any], arguments: tuple) -> None:
        self._function, self._arguments = function, arguments
        self._version = __version__
        self.__name__ = function.__name__  # What Dask's dashboard shows.

    def __call__(self) -> Any:
        if self._version != __version__:
            raise ValueError(f"a worker has skfo {__version__}, not {self._version}.")
        # The limit on BLAS threads and the warning filters belong to the process, so
        # a worker's threads would undo each other's.
        with _ONE_AT_A_TIME:
            return self._function(*self._arguments)
