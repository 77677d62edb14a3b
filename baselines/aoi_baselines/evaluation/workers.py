"""Where batches run: in this process, in local ones, or on a Dask cluster."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import joblib

from aoi_gym import InputError
from aoi_gym.errors import check_count
from aoi_gym.extras import require_extra

_CONNECT_SECONDS = 10


def worker_count(jobs: int) -> int:
    """`jobs`, with −1 for all cores."""
    return joblib.cpu_count() if jobs == -1 else check_count("jobs", jobs, high=1024)


def run_all(calls: Iterable[Any], jobs: int, cluster: str | None) -> Iterator[Any]:
    """Yield the results of `joblib.delayed` calls as they end."""
    with contextlib.ExitStack() as stack:
        if cluster is not None:
            stack.enter_context(_connect(cluster))
            stack.enter_context(joblib.parallel_config(backend="dask"))
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", ".*tasks.*(cancelled|not used)")  # after Ctrl-C
        yield from joblib.Parallel(
            n_jobs=jobs if cluster is None else -1,
            return_as="generator_unordered",
            batch_size=1,
            max_nbytes=None,
        )(calls)


def _connect(address: str) -> Any:
    require_extra("cluster", "A Dask cluster")
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cluster={address!r} does not answer ({str(error).splitlines()[0]}): "
            "give the address that `dask scheduler` printed"
        ) from None
    try:
        client.wait_for_workers(1, timeout=3 * _CONNECT_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"cluster={address!r} has no workers: start `dask worker {address}`"
        ) from None
    return client
