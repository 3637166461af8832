"""Numbered jobs that release the interpreter's lock, run side by side."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from bayesvol.errors import require_count
from bayesvol.progress import progress_bar


def checked_cores(cores: int | None = None) -> int:
    """As many as asked for, and by default all."""
    from joblib import cpu_count

    cores = cpu_count() if cores is None else cores
    require_count("cores", cores)
    return cores


def in_threads[T](
    job: Callable[[int], T], count: int, cores: int, label: str | None
) -> Iterator[T]:
    """The results in order, under a progress bar if there is a label. Ctrl-C drops what waits."""
    pool = ThreadPoolExecutor(cores)
    try:
        with progress_bar(label or "", count, label is not None) as report:
            for done, result in enumerate(pool.map(job, range(count)), 1):
                yield result
                report(done)
    finally:
        pool.shutdown(cancel_futures=True)
