"""The executor for a Dask cluster. Workers need htkpy, and the same files under the same paths.

A `ContextVar` that is named after its place, as `htkpy.formats.text:_legacy` is, has the command's
value on the workers too.
"""

import os
import pickle
import pkgutil
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextvars import copy_context
from functools import lru_cache
from typing import Any, TypeVar
from uuid import uuid4

from htkpy._runtime.executor import Executor
from htkpy._runtime.forking import Collector, TaskResult, logger
from htkpy._version import __version__
from htkpy.errors import HtkpyError

Context = TypeVar("Context")
Item = TypeVar("Item")
Result = TypeVar("Result")


class ClusterExecutor(Executor):
    """Runs tasks on the workers of the scheduler at `address`, such as `tcp://HOST:8786`.

    `timeout` is how many seconds to wait for the scheduler, and for a worker whenever it has none.
    Raises `HtkpyError` if Dask is not installed, or if either is not there in time.
    """

    def __init__(
        self,
        address: str,
        on_progress: Callable[[int, int], None] | None = None,
        timeout: float = 20,
    ) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise HtkpyError("a cluster needs Dask: install htkpy's [cluster] extra") from None
        super().__init__(1, on_progress)
        self._address, self._timeout = address, timeout
        try:
            self._client: Any = Client(address, timeout=timeout, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise HtkpyError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self._wait_for_worker()

    @property
    def workers(self) -> int:
        """The threads of the workers that the scheduler has now."""
        return sum(self._client.nthreads().values())

    def close(self) -> None:
        """Disconnect from the scheduler, which keeps running."""
        self._client.close()

    def _run(
        self, task: Callable[[Context, Item], Result], context: Context, shards: Sequence[Item]
    ) -> Iterator[Result]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        client = self._client
        settings = {v.name: value for v, value in copy_context().items() if v.name[:6] == "htkpy."}
        # The context is sent once, as a task and not as scattered data, so that the scheduler
        # can make it again when the workers that hold it die.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = pickle.dumps((task, context, settings))
            job = client.submit(bytes, sent, key=f"context-{uuid4().hex}")
        ahead, place = 4 * self.workers + 4, (__version__, os.getcwd())  # noqa: PTH109
        waiting: deque[Any] = deque()
        try:
            for shard in shards:
                waiting.append(client.submit(_work, place, job, pickle.dumps(shard), pure=False))
                if len(waiting) > ahead:
                    yield self._result(waiting.popleft())
            while waiting:
                yield self._result(waiting.popleft())
        except KilledWorker:
            raise HtkpyError(
                "a task killed several workers in turn. Give them more memory."
            ) from None
        except CancelledError:
            raise HtkpyError(f"lost the Dask scheduler at {self._address}") from None
        except ModuleNotFoundError as error:
            raise HtkpyError(
                f"a worker lacks '{error.name}'. Install htkpy on every worker."
            ) from None

    def _result(self, future: Any) -> Any:
        """Dask itself would wait for ever once the last worker has gone, even for finished work."""
        patience = 1
        while True:
            try:
                result = future.result(timeout=patience)
            except TimeoutError:
                if future.status == "error":
                    raise
                if self._client.status == "running" and not self.workers:
                    logger.warning("the last worker has gone. Waiting for another.")
                    self._wait_for_worker()
                elif future.done():  # a large result needs longer to arrive
                    patience *= 2
            else:
                return pickle.loads(result).unwrap()

    def _wait_for_worker(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=self._timeout)
        except TimeoutError:
            self.close()
            cause = f"has no worker after {self._timeout:g} s"
            raise HtkpyError(f"the scheduler at {self._address} {cause}") from None


def _work(place: tuple[str, str], job: bytes, shard: bytes) -> bytes:
    """Runs on a worker. Data travels as bytes, because Dask's own arrays arrive read-only."""
    from distributed import get_worker

    (version, folder), worker = place, f"the worker {get_worker().address}"
    if version != __version__:
        raise HtkpyError(f"{worker} has htkpy {__version__}, and this machine {version}")
    advice = "Workers need the same files as this machine, under the same paths."
    try:
        os.chdir(folder)
    except OSError:
        raise HtkpyError(f"{worker} cannot see the working folder {folder}. {advice}") from None
    task, context, settings = _unpack(job)
    scope = copy_context()
    for name, value in settings.items():
        scope.run(pkgutil.resolve_name(name).set, value)
    logger.addHandler(collector := Collector())
    try:
        result = scope.run(task, context, pickle.loads(shard))
        return pickle.dumps(TaskResult(result, None, collector.records))
    except HtkpyError as error:
        if isinstance(error.__cause__, FileNotFoundError | PermissionError):
            raise HtkpyError(f"on {worker}, {error}. {advice}") from None
        raise
    finally:
        logger.removeHandler(collector)


@lru_cache(maxsize=1)
def _unpack(job: bytes) -> Any:
    return pickle.loads(job)
