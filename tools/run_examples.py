"""Run the examples of Markdown pages, or the cells of notebooks, each page in an empty folder.

    python tools/run_examples.py PAGE...

A page's Python blocks share their variables. Long jobs are cut short: see `shortened`. Targets of
make and replications are looked up and not run. A line `<!-- not run: WHY -->` above a block skips
it, and `<!-- needs publishers' files -->` skips it unless BAYESVOL_DATA names their folder.
"""

import functools
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt

import bayesvol as bv
from bayesvol.analysis.compare import Comparison
from bayesvol.cli import main as bayesvol_command
from bayesvol.families.base import Model
from example_files import supply

ROOT = Path(__file__).resolve().parents[1]
_NEEDS_FILES = "needs publishers' files"
_BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n+)?```(python|sh)\n(.*?)^```", re.M | re.S)


@dataclass(frozen=True)
class Example:
    """A block of Python, or one command."""

    page: Path
    line: int
    language: str
    text: str
    mark: str = ""

    def __str__(self) -> str:
        return f"{self.page.resolve().relative_to(ROOT)}:{self.line}"

    @property
    def obstacle(self) -> str | None:
        """Why it cannot run here."""
        if self.mark.startswith("not run: "):
            return self.mark.removeprefix("not run: ")
        if self.mark == _NEEDS_FILES and not os.environ.get("BAYESVOL_DATA"):
            return "needs publishers' files: set BAYESVOL_DATA to their folder"
        if self.language == "sh" and self.text.startswith("pip install"):
            return "make install-check installs the package"
        return None


def examples_of(page: Path) -> Iterator[Example]:
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        for number, cell in enumerate(json.loads(text)["cells"], 1):
            if cell["cell_type"] == "code":
                yield Example(page, number, "python", "".join(cell["source"]))
        return
    for block in _BLOCK.finditer(text):
        mark, language, code = block.groups("")
        first = text.count("\n", 0, block.start(3)) + 1
        parts = [code] if language == "python" else code.replace("\\\n", " ").splitlines()
        for line, part in enumerate(parts, first):
            if language == "python" or shlex.split(part, comments=True):
                yield Example(page, line, language, part, mark)


@contextmanager
def shortened() -> Iterator[None]:
    """Few draws, replicates and refits, on one core, and reports without their figures.

    Nothing converges then, so warnings about the fit pass. One about the data is an error.
    """
    overrides: list[tuple[Any, str, dict[str, Any]]] = [
        (Model, "sample", {"draws": 25, "tune": 40, "chains": 2, "cores": 1}),
        (bv.Posterior, "check", {"replicates": 20}),
        (bv.Heston.posterior_type, "puzzles", {"replicates": 20}),
        (Comparison, "test", {"replicates": 19, "workers": 1}),
        (bv.Posterior, "apply", {"draws": 3}),
        (bv.Posterior, "to_arviz", {"draws": 40}),
        (bv.OUVariance, "bootstrap", {"replications": 20, "cores": 1}),
        (bv, "run_many", {"workers": 1}),
        (bv, "backtest", {"workers": 1, "refit": 10_000}),
        (bv, "calibrate", {"datasets": 10, "workers": 1}),
    ]
    with ExitStack() as stack:
        for owner, name, options in overrides:
            stack.enter_context(
                mock.patch.object(owner, name, _with(getattr(owner, name), options))
            )
        stack.enter_context(mock.patch("bayesvol.analysis.forecast._FUTURES", 1000))
        stack.enter_context(mock.patch("bayesvol.reporting.report.data_address", repr))
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", bv.BayesvolWarning)
        warnings.simplefilter("error", bv.DataWarning)
        warnings.simplefilter("error", bv.UnitsWarning)
        yield


def _with(function: Any, options: dict[str, Any]) -> Any:
    @functools.wraps(function)
    def overridden(*arguments: Any, **named: Any) -> Any:
        return function(*arguments, **named | options)

    return overridden


def run(example: Example, folder: Path, variables: dict[str, Any]) -> None:
    """Raises if the example fails. `variables` carries over from the page's earlier blocks."""
    supply(example.text, folder)
    # Only an example that says so may see the publishers' files.
    hidden = {} if example.mark == _NEEDS_FILES else {"BAYESVOL_DATA": str(folder / "data")}
    environment = mock.patch.dict(os.environ, hidden)
    with chdir(folder), environment, shortened(), redirect_stdout(StringIO()):
        if example.language == "python":
            variables["__name__"] = "__main__"
            exec(compile(example.text, f"<{example}>", "exec"), variables)
        else:
            _run_command(shlex.split(example.text, comments=True))
    plt.close("all")


def _run_command(words: list[str]) -> None:
    match words:
        case [_, "data", "fetch", *_]:
            raise ValueError("Mark a download with <!-- not run: needs the network -->.")
        case ["bayesvol" | ".venv/bin/bayesvol", *arguments]:
            try:
                bayesvol_command(arguments)
            except SystemExit as stopped:
                if stopped.code:
                    raise RuntimeError(f"The command exited with {stopped.code}.") from None
        case ["make", *arguments]:
            # These are the tests themselves and the jobs of an hour, so make only plans them.
            planned = ["make", "--dry-run", *arguments]
            subprocess.run(planned, cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
        case ["PYTHONPATH=models", "python", script, *arguments]:
            _require_flags(script, arguments)
        case _:
            raise ValueError(f"No rule here runs {words[0]}. Add one, or mark the block.")


def _require_flags(script: str, arguments: list[str]) -> None:
    """A replication is a long job, so it only has to exist and to define these flags."""
    source = "".join((ROOT / name).read_text("utf-8") for name in (script, "models/replication.py"))
    if unknown := [w for w in arguments if w.startswith("--") and f'"{w}"' not in source]:
        raise ValueError(f"{script} does not take {unknown[0]}.")


def main() -> None:
    plt.switch_backend("Agg")
    for page in map(Path, sys.argv[1:]):
        variables: dict[str, Any] = {}
        with tempfile.TemporaryDirectory() as folder:
            for example in examples_of(page.resolve()):
                if not example.obstacle:
                    run(example, Path(folder), variables)
                print(f"{example}: {f'skipped, {example.obstacle}' if example.obstacle else 'ran'}")


if __name__ == "__main__":
    main()
