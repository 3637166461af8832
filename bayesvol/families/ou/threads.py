"""Numbered jobs that release the interpreter's lock, run side by side."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from bayesvol.progress import progress_bar


def in_threads[T](
    job: Callable[[int], T], numbers: range, cores: int, label: str | None
) -> Iterator[T]:
    """The results in order, under a progress bar if there is a label. Ctrl-C drops what waits."""
    pool = ThreadPoolExecutor(cores)
    try:
        with progress_bar(label or "", len(numbers), label is not None) as report:
            for done, result in enumerate(pool.map(job, numbers), 1):
                yield result
                report(done)
    finally:
        pool.shutdown(cancel_futures=True)
