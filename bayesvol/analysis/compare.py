"""Any mix of posteriors, classical estimates and PyMC's own runs, in one table and one plot."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.analysis.agreement import ComparisonTest, run_test
from bayesvol.analysis.refitting import Estimator
from bayesvol.analysis.trace import Trace, is_trace
from bayesvol.arrays import Seed
from bayesvol.errors import DataError
from bayesvol.parameters import Parameter
from bayesvol.reporting.doubts import marks_doubts
from bayesvol.reporting.labels import row_units
from bayesvol.reporting.tables import PrintsSummary, Summary
from bayesvol.results import Result, unconverged

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataTree

NOTABLE_GAP = 2.0

type Fit = Result | Trace


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(PrintsSummary):
    """For each result, `table` has the columns `<label>`, `<label> lower` and `<label> upper`.

    Each result after the first also has `<label> gap`: its value less the first one's, in units
    of the larger of their standard errors. The fits share their data, so a gap is only a guide:
    `test()` gives a verdict.
    """

    results: dict[str, Fit]
    table: pd.DataFrame
    derived: pd.DataFrame
    """The same for half-lives, annualized values and the like."""
    prob: float
    notes: tuple[str, ...]

    @property
    def disagreements(self) -> list[str]:
        """The rows of `table` with a gap of more than two standard errors. No verdict."""
        gaps = self.table[[f"{label} gap" for label in list(self.results)[1:]]]
        return list(gaps.index[(gaps.abs() > NOTABLE_GAP).any(axis=1)])

    @property
    def doubts(self) -> tuple[str, ...]:
        """Those of every result."""
        return tuple(dict.fromkeys(d for result in self.results.values() for d in result.doubts))

    def test(
        self,
        *,
        replicates: int = 199,
        seed: Seed = 0,
        estimator: Estimator | None = None,
        workers: int = 1,
        client: Any = None,
        progress: bool = True,
    ) -> ComparisonTest:
        """Place the classical estimate among those from data that the posterior simulates.

        It needs a posterior and an estimate of one model, and costs a classical fit a replicate.
        `estimator` is a function from a model to the estimate, for one that does not know how it
        was made. The last three options are those of `run_many`, and do not change the result.
        """
        running = {"workers": workers, "client": client, "progress": progress and "Refitting"}
        fits = list(self.results.values())
        return run_test(fits, self.prob, replicates, seed, estimator, **running)

    def summary(self) -> Summary:
        first = next(iter(self.results))
        tables = {
            f"Parameters, with {100 * self.prob:g}% intervals": self._short(self.table),
            "Derived quantities": self._short(self.derived),
        }
        gap = (
            f"gap: the distance from {first}, in units of the larger standard error. It is no test."
        )
        notes = (gap, *self.notes) if len(self.results) > 1 else self.notes
        return Summary(
            " beside ".join(self.results), {}, tables, notes, dict.fromkeys(tables, self._units())
        )

    @marks_doubts
    def plot(self) -> Figure:
        """Posterior densities, with each classical estimate and its interval drawn over them."""
        from bayesvol.reporting.plots import plot_results

        return plot_results(self.results, row_names(self.results), self.prob)

    def _units(self) -> dict[str, str]:
        """By row. Fits in different units give theirs in turn."""
        found: dict[str, dict[str, None]] = {}
        for label, names in row_names(self.results).items():
            if (model := self.results[label].model) is None:
                continue
            derived = self.derived.index[self.derived[label].notna()]
            units = row_units(model, derived)
            for name, row in (names | dict(zip(derived, derived, strict=True))).items():
                if name in units:
                    found.setdefault(row, {})[units[name]] = None
        return {row: "; ".join(units) for row, units in found.items()}

    def _short(self, table: pd.DataFrame) -> pd.DataFrame:
        parts = ("lower", "upper", "gap")
        return table.rename(columns={f"{k} {part}": part for k in self.results for part in parts})


def compare(
    *results: Result | DataTree, prob: float = 0.95, names: Sequence[str] | None = None
) -> Comparison:
    """Line up fits by parameter. Across models, only quantities that mean the same are paired.

    The DataTree of your own `pm.sample` counts as a fit, and its variables are paired by name.
    """
    if not results or not all(isinstance(each, Result) or is_trace(each) for each in results):
        raise DataError(
            "compare takes results of sample(), estimate() and pymc.sample(): "
            "compare(first, second)."
        )
    models = [each.model for each in results if isinstance(each, Result)]
    fits = [each if isinstance(each, Result) else Trace(each, models) for each in results]
    labels = _labels(fits) if names is None else [str(name) for name in names]
    if len(labels) != len(results) or len(set(labels)) < len(labels):
        raise DataError(f"names needs {len(results)} different labels, one for each result.")
    labelled = dict(zip(labels, fits, strict=True))
    rows = row_names(labelled)

    parameters, derived, with_units = {}, {}, set()
    for label, result in labelled.items():
        table = pd.DataFrame({"value": result.params, "std_error": result.std_errors})
        parameters[label] = table.join(result.interval(prob)).rename(index=rows[label])
        derived[label] = result.derived(prob)
        known = _known(result)
        with_units |= {row for k, row in rows[label].items() if k in known and known[k].has_units}

    ours = [fit for fit in fits if isinstance(fit, Result)]
    first = fits[0].model or next(iter(models), None)
    shared = [d for d in (first.doubts if first else ()) if all(d in fit.doubts for fit in ours)]
    notes = list(shared)
    table, derived_table = _side_by_side(parameters), _side_by_side(derived)
    for label, result in labelled.items():
        notes += _notes(label, result, shared)
        if (model := result.model) is None or first is None:
            continue
        if model.data.frequency.name != first.data.frequency.name:
            notes.append(f"{label} is per {model.data.frequency.name}, so it has no gaps.")
            table[f"{label} gap"] = derived_table[f"{label} gap"] = np.nan
        elif model.units.name != first.units.name:
            notes.append(f"{label} is in {model.units.label}, so what has units has no gap.")
            table.loc[list(with_units), f"{label} gap"] = derived_table[f"{label} gap"] = np.nan
        elif not model.dates.equals(first.dates):
            notes.append(f"{label} was fitted on other dates than {labels[0]}.")
    return Comparison(labelled, table, derived_table, prob, tuple(notes))


def row_names(results: Mapping[str, Fit]) -> dict[str, dict[str, str]]:
    """For each label, the row that each of its parameters goes in."""
    mixed = _are_mixed(list(results.values()))

    def row(result: Fit, name: str) -> str:
        if not mixed or name not in _known(result):
            return name
        return _known(result)[name].shared_as or f"{name} ({type(result.model).__name__})"

    return {k: {name: row(v, name) for name in v.params.index} for k, v in results.items()}


def _known(result: Fit) -> Mapping[str, Parameter]:
    return {} if result.model is None else result.model.parameters


def _are_mixed(results: Sequence[Fit]) -> bool:
    return len({type(each.model) for each in results if isinstance(each, Result)}) > 1


def _notes(label: str, result: Fit, shared: Sequence[str]) -> list[str]:
    if isinstance(result, Trace):
        return [f"{label}: {doubt}" for doubt in result.doubts]
    notes = [] if result.converged else [f"{label} has NOT converged: see its summary."]
    own = [doubt for doubt in result.doubts if doubt not in (unconverged(result), *shared)]
    own += result.model.comparison_notes(result)
    return notes + [f"{label}: {note}" for note in dict.fromkeys(own)]


def _labels(results: Sequence[Fit]) -> list[str]:
    mixed = _are_mixed(results)
    labels = [
        f"{type(r.model).__name__} {r.method}" if mixed and isinstance(r, Result) else r.method
        for r in results
    ]
    total = Counter(labels)
    return [
        f"{label} {labels[: i + 1].count(label)}" if total[label] > 1 else label
        for i, label in enumerate(labels)
    ]


def _side_by_side(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = list(dict.fromkeys(row for table in tables.values() for row in table.index))
    first, columns = None, {}
    for label, given in tables.items():
        table = given.reindex(rows)
        columns[label] = table["value"]
        columns |= {f"{label} {end}": table[end] for end in ("lower", "upper")}
        if first is None:
            first = table
            continue
        error = np.maximum(table["std_error"], first["std_error"])
        columns[f"{label} gap"] = (table["value"] - first["value"]) / error.where(error > 0)
    return pd.DataFrame(columns).rename_axis("parameter")
