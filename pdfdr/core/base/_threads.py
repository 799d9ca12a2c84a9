"""Work in cache-sized pieces on threads; NumPy releases the GIL inside each operation."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import chain, islice
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats, T

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

R = TypeVar("R")

NO_PROGRESS_ON_CHUNKS = (
    "progress= cannot follow chunked work. Use dask's own dashboard, or "
    "dask.diagnostics.ProgressBar."
)
PIECE = 1 << 16
_UNTHREADED = 1 << 18
"""OpenBLAS keeps to one thread up to so many multiplications."""
_CALLER_LEFT: ContextVar[threading.Event | None] = ContextVar("caller_left", default=None)
"""Each of our threads has the event of its pool."""


def thread_count() -> int:
    """Threads to use here: one off the main thread, where a scheduler already fills the cores."""
    if threading.current_thread() is not threading.main_thread():
        return 1
    if setting := os.environ.get("PDFDR_THREADS"):
        if not setting.isdecimal():
            raise ValueError(f"PDFDR_THREADS must be a whole number; got {setting!r}.")
        return check.integer("PDFDR_THREADS", int(setting), 1, 1024)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def slices(n: int, size: int = PIECE) -> list[slice]:
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def parallel(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`[work(item) for item in items]`. No thread outlives the call, so forking stays safe."""
    threads = min(thread_count(), len(items)) if len(items) > 1 else 1
    if threads == 1:
        return [work(item) for item in interruptible(items)]
    with _pool(threads) as pool:
        return list(pool.map(work, items))


def streamed(work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """`map(work, items)` on threads, which keep only a little ahead of the reader.

    Loop over the result directly. If a variable holds it, a traceback keeps its idle threads alive.
    """
    items, threads = iter(items), thread_count()
    first = list(islice(items, threads + 1))
    if min(threads, len(first)) < 2:
        yield from map(work, interruptible(chain(first, items)))
        return
    with _pool(threads) as pool:
        waiting = [pool.submit(work, item) for item in first]
        while waiting:
            yield waiting.pop(0).result()
            waiting += [pool.submit(work, item) for item in islice(items, 1)]


@contextmanager
def _pool(threads: int) -> Iterator["ThreadPoolExecutor"]:
    """Threads that stop when the caller leaves, as it does after Ctrl-C or an error."""
    from concurrent.futures import ThreadPoolExecutor

    caller_left = threading.Event()
    pool = ThreadPoolExecutor(threads, "pdfdr", _CALLER_LEFT.set, (caller_left,))
    try:
        yield pool
    finally:
        caller_left.set()
        pool.shutdown(cancel_futures=True)


def _stop_if_left() -> None:
    """Ctrl-C reaches only the main thread. So ours raise if nobody waits for them any longer."""
    if (caller_left := _CALLER_LEFT.get()) is not None and caller_left.is_set():
        raise KeyboardInterrupt


def interruptible(items: Iterable[T]) -> Iterator[T]:
    """The items, for a long loop that may run on one of our threads and calls no `product`."""
    for item in items:
        _stop_if_left()
        yield item


def fill(n: int, work: Callable[[slice], Floats]) -> Floats:
    """A flat array of length n, whose every piece is `work(piece)`."""
    if n <= PIECE:
        return work(slice(0, n))
    out = np.empty(n)
    size = min(PIECE, -(-n // (2 * thread_count())))  # so that every thread has as much to do
    parallel(lambda piece: out.__setitem__(piece, work(piece)), slices(n, size))
    return out


def product(x: Floats, y: Floats) -> Floats:
    """`x @ y` on the caller's thread, in tiles too small for BLAS to start threads against ours.

    Nearly every long loop calls this, so it is also where a thread notices Ctrl-C.
    """
    _stop_if_left()
    rows = _UNTHREADED // max(y.size, 1)
    if rows < 8 or len(x) <= rows:
        return x @ y
    out, y = np.empty((len(x), y.shape[1]), np.result_type(x, y)), np.ascontiguousarray(y)
    whole = len(x) // rows * rows
    np.matmul(x[:whole].reshape(-1, rows, len(y)), y, out=out[:whole].reshape(-1, rows, y.shape[1]))
    np.matmul(x[whole:], y, out=out[whole:])
    return out


def watched(items: Sequence[T], progress: bool, unit: str = "family") -> Iterable[T]:
    """The items, behind a progress bar if one was asked for."""
    if not progress:
        return items
    from tqdm.auto import tqdm

    return tqdm(items, desc="pdfdr", unit=unit)
