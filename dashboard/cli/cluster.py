"""Running `monitor` and `evaluate` on a Dask cluster."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

from scan_engine import InputError


class DaskExecutor(Executor):
    """Dask's own executor, with `share`: the engine then sends the data to each worker once."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False, retries=2)

    def share(self, value: Any) -> Any:
        # Unlike a scattered value, a task's result can be supplied again if every worker that had it stops.
        return self._client.submit(_identity, value, pure=False)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._executor.submit(function, *arguments, **keywords)


def _identity(value: Any) -> Any:
    return value


@contextlib.contextmanager
def executor_at(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In scanmap\'s folder, run: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address after --scheduler."
        ) from None
    with client:
        yield DaskExecutor(client)
