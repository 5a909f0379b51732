"""A Dask client for the command line."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from sweep._engine.devices import sharing_cards
from sweep._spec.settings import whole
from sweep_kernels.errors import InputError

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 0.3
_LEAVE_CTRL_C_TO_THE_CLIENT = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
_LEAVE_NO_SEMAPHORES = """
import multiprocessing, threading
usual, multiprocessing.Lock = multiprocessing.Lock, threading.Lock
import numcodecs.blosc
numcodecs.blosc.compress(b"0", b"zstd", 1)
multiprocessing.Lock = usual
"""
"""Blosc's lock would outlive a killed worker. One that never forks needs only a thread's lock."""
_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    # A fork copies the locks of JAX's threads, but not the threads that would release them.
    "distributed.worker.multiprocessing-method": "spawn",
}


@contextmanager
def cluster(scheduler: str | None = None, workers: int | None = None) -> Iterator[Any]:
    """A client of the scheduler at an address, or of new local workers, or None for neither."""
    if scheduler is None and workers is None:
        yield None
        return
    if scheduler is not None and workers is not None:
        raise InputError("Give either a scheduler's address or a number of workers, not both.")
    client = _connect(scheduler, workers)
    try:
        yield client
    finally:
        if workers is None:
            with suppress(OSError):
                client.close(timeout=_CLOSE_SECONDS)
        else:
            _disband(client)


def _connect(scheduler: str | None, workers: int | None) -> Any:
    try:
        import dask.config
        from distributed import Client
    except ImportError:
        raise InputError(
            "Clusters need Dask. Install it: pip install 'basinsweep[dask]'."
        ) from None
    if scheduler is None:
        count = whole("workers", workers, 1, 1024)
        with dask.config.set(_SETTINGS):
            return Client(
                n_workers=count,
                env=sharing_cards(count),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                memory_limit=0,
                preload=[_LEAVE_CTRL_C_TO_THE_CLIENT, _LEAVE_NO_SEMAPHORES],
                silence_logs=logging.CRITICAL,
                set_as_default=False,
            )
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Check that it runs, and give its address "
            "as in tcp://HOST:8786."
        ) from error


def _disband(client: Any) -> None:
    """Workers hold nothing of value, so none is given time to finish a tile."""
    for nanny in list(client.cluster.workers.values()):
        nanny.close_gracefully()
        with suppress(psutil.Error):
            if pid := nanny.pid:
                psutil.Process(pid).kill()
    client.close()
