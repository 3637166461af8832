"""What every replicate.py shares: its command line, its saved fits, and the page that it writes."""

import argparse
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

import bayesvol as bv
from bayesvol.files import replacing
from bayesvol.reporting.tables import format_cell, write_csv

ROOT = Path(__file__).resolve().parents[1]


def command_line(paper: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, help="publishers' files; default: BAYESVOL_DATA")
    parser.add_argument("--out", type=Path, default=ROOT / "runs" / paper)
    parser.add_argument(
        "--work", type=Path, default=ROOT / "out" / paper, help="where long jobs resume from"
    )
    return parser


def sample_once(
    model: Any,
    file: Path,
    cores: int | None,
    draws: int | None = None,
    *,
    chains: int = 4,
    must_converge: bool = True,
) -> Any:
    """The fit in `file` if it is this model's. If `draws` fall short, it may be run in full."""
    if file.exists():
        saved = bv.load(file)
        if _same_model(saved.model, model) and saved.diagnostics.chains == chains:
            return saved
    posterior = model.sample(seed=0, cores=cores, chains=chains, draws=draws)
    if draws and must_converge and not posterior.converged:
        posterior = model.sample(seed=0, cores=cores, chains=chains)
    posterior.save(file)
    return posterior


def _same_model(first: Any, second: Any) -> bool:
    def form(model: Any) -> tuple:
        return type(model), model.options, repr(model.priors), model.data.inputs.keys()

    return form(first) == form(second) and all(
        values.equals(second.data.inputs[name]) for name, values in first.data.inputs.items()
    )


class Page:
    """A README.md, built from the top down, with its tables and figures beside it."""

    def __init__(self, folder: Path, title: str) -> None:
        self.folder, self._blocks = folder, [f"# {title}"]

    def heading(self, text: str) -> None:
        self._blocks.append(f"## {text}")

    def text(self, *sentences: str) -> None:
        self._blocks.append(" ".join(sentences))

    def lead(self, *paragraphs: str) -> None:
        """Put the conclusions, which are known last, right under the title."""
        self._blocks[1:1] = paragraphs

    def table(self, name: str, table: pd.DataFrame) -> None:
        """Show the table, and write it as <name>.csv."""
        write_csv(table, self.folder / f"{name}.csv")
        header = [*(level or "" for level in table.index.names), *map(_label, table.columns)]
        rows = [header, ["---"] * table.index.nlevels + ["--:"] * table.shape[1]]
        for label, *cells in table.itertuples():
            labels = label if isinstance(label, tuple) else [label]
            rows.append([*map(str, labels), *map(format_cell, cells)])
        lines = (" | ".join(str(cell).replace("|", r"\|") for cell in row) for row in rows)
        self._blocks.append("\n".join(f"| {line} |" for line in lines))

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        with replacing(self.folder / f"{name}.png") as temporary:
            figure.savefig(temporary, dpi=90, metadata={"Software": None})
        plt.close(figure)
        self._blocks.append(f"![{caption}]({name}.png)")

    def save(self) -> None:
        with replacing(self.folder / "README.md") as temporary:
            temporary.write_text("\n\n".join(self._blocks) + "\n", encoding="utf-8")


def _label(column: object) -> str:
    return ", ".join(filter(None, map(str, column))) if isinstance(column, tuple) else str(column)
