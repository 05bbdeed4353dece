"""Running independent tasks here or on a Dask cluster, with the same results in the same order."""

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

from skybend.errors import InputError, RunError, import_extra

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 10
_TASKS_PER_THREAD = 4  # Enough to keep workers busy, and few enough to keep memory flat.


def map_tasks(
    function: Callable[[Item], Result], items: Iterable[Item], scheduler: str | None = None
) -> Generator[Result]:
    """Yield `function(item)` for each item, in order. Items are taken only shortly before they are needed.

    With the address of a scheduler, its workers do the work: they need Skybend, but none of our files.
    """
    if scheduler is None:
        yield from map(function, items)
        return
    distributed = import_extra("distributed", "cluster", "--scheduler")
    with _connect(distributed, scheduler) as client:
        # Wrapped, so that Dask does not search the arguments for keys or nested tasks.
        futures = (client.submit(_Call(function, item), pure=False) for item in items)
        waiting: deque[Any] = deque()
        try:
            while True:
                wanted = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)
                waiting.extend(itertools.islice(futures, max(wanted - len(waiting), 0)))
                if not waiting:
                    return
                yield waiting.popleft().result()
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            distributed.comm.CommClosedError,
        ) as error:
            raise RunError(f"the Dask cluster at {scheduler} lost a task: {error}") from error


def _connect(distributed: Any, scheduler: str) -> Any:
    try:
        return distributed.Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler: {scheduler!r} is not an address like tcp://host:8786") from error
    except OSError as error:
        raise RunError(
            f"no Dask scheduler answers at {scheduler}: start one with 'dask scheduler'"
        ) from error


class _Call:
    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item = function, item

    def __call__(self) -> Any:
        return self.function(self.item)
