"""A progress bar on standard error, in a terminal or a notebook, and silence anywhere else."""

import importlib.util
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, total: int | None, show: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the amount done. Without a total the bar only pulses."""
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    if not show or not (console.is_terminal or console.is_jupyter):
        yield lambda done: None
    elif console.is_jupyter and not importlib.util.find_spec("ipywidgets"):
        yield from _plain_line(label, total)
    else:
        columns = (*Progress.get_default_columns(), TimeElapsedColumn())
        with Progress(
            *columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4
        ) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done: bar.update(task, completed=done)


def _plain_line(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    def write(text: str) -> None:
        print(f"\r{text:<{len(label) + 6}}", end="\r", file=sys.stderr, flush=True)

    write(label)
    try:
        yield lambda done: write(f"{label} {done / (total or 1):.0%}")
    finally:
        write("")
