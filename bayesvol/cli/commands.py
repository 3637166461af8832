"""The commands, and how they report trouble. Each imports what it needs only when it runs."""

import sys
import warnings
from concurrent.futures import BrokenExecutor
from typing import Annotated, Any

import typer

from bayesvol.cli import backtest, book, data, fit, premium, rank, update
from bayesvol.errors import BayesvolWarning, DataError, Message, SamplingError
from bayesvol.printing import tolerant_streams
from bayesvol.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(fit.fit)
app.command()(fit.demo)
app.command()(backtest.backtest)
app.command()(update.update)
app.command()(book.book)
app.command()(rank.rank)
app.command()(premium.premium)
app.add_typer(data.app, name="data")

_LESS_MEMORY = "Use a shorter sample, or fewer draws, chains or workers."


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bayesvol {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """How is volatility risk priced? Bayesian and classical answers, side by side."""


@tolerant_streams()
def run(arguments: list[str] | None) -> None:
    """Exits 2 on bad input and 1 on any other failure that is not a bug, each with one line."""
    usual, said = warnings.showwarning, set()

    def show(message: Any, category: type[Warning], *where: Any) -> None:
        if not issubclass(category, BayesvolWarning):
            usual(message, category, *where)
        elif str(message) not in said:
            said.add(str(message))
            print(f"warning: {Message.of(message).for_command}", file=sys.stderr)

    warnings.showwarning = show  # type: ignore[assignment]
    try:
        app(arguments, prog_name="bayesvol")
    except (DataError, SamplingError, OSError) as error:
        _fail(Message.of(error).for_command, 2 if isinstance(error, DataError) else 1)
    except MemoryError:
        _fail(f"Out of memory. {_LESS_MEMORY}", 1)
    except BrokenExecutor:
        _fail(f"A worker was killed, most likely for lack of memory. {_LESS_MEMORY}", 1)
    finally:
        warnings.showwarning = usual


def _fail(message: str, code: int) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(code)
