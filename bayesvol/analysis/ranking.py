"""Fits of the same data, in the order of their evidence."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import pandas as pd
from scipy import special

from bayesvol.analysis.evidence import TARGET_ERROR, Evidence, describe_counts
from bayesvol.analysis.same_data import require_same_data
from bayesvol.arrays import Seed
from bayesvol.bayes.posterior import Posterior
from bayesvol.errors import DataError
from bayesvol.reporting.digits import significant, to_error
from bayesvol.reporting.tables import PrintsSummary, Summary

if TYPE_CHECKING:
    from bayesvol.families.base import Model

# Errors of a difference, within which it gives no order.
_CLEAR = 3.0
# Kass and Raftery's (1995) words, by the least log Bayes factor that earns each.
_STRENGTHS = {5.0: "very strong", 3.0: "strong", 1.0: "positive", 0.0: "slight"}


@dataclass(frozen=True, repr=False)
class Ranking(PrintsSummary):
    """The result of `rank`.

    Attributes:
        table: a row for each fit, best first: `log_evidence`, its Monte Carlo `std_error`, and the
            model's `probability` if one of these is true and all were equally likely beforehand.
        evidences: each fit's `log_evidence()`.
        doubts: every reason not to rely on a fit or on its evidence.
    """

    table: pd.DataFrame
    evidences: Mapping[str, Evidence]
    doubts: tuple[str, ...]

    @property
    def ties(self) -> list[tuple[str, str]]:
        """Neighbours whose order is within the Monte Carlo error."""
        gaps = {pair: self._gap(*pair) for pair in pairwise(self.table.index)}
        return [pair for pair, (gap, error) in gaps.items() if gap <= _CLEAR * error]

    @property
    def verdict(self) -> str:
        """What the evidence says of the first two."""
        if len(self.table) < 2:
            return "There is no other model to weigh this one against."
        best, second = self.table.index[:2]
        gap, error = self._gap(best, second)
        factor = f"a log Bayes factor of {to_error(gap, error)} (error {significant(error, 2)})"
        if (best, second) in self.ties:
            return f"The evidence does not tell {best} from {second}: {factor}."
        strength = next(word for least, word in _STRENGTHS.items() if gap >= least)
        verdict = f"The data prefer {best} to {second} by {factor}: {strength} evidence"
        return verdict + (", but see the doubts below." if self.doubts else ".")

    def summary(self) -> Summary:
        table, notes = self.table, [self.verdict]
        notes += [
            f"The order of {first} and {second} is within the Monte Carlo error."
            for first, second in self.ties
            if first != table.index[0]
        ]
        notes += [
            *self.doubts,
            "Evidence depends on the priors, and the best of these models may still fit badly.",
        ]
        facts = {"Density of": describe_counts(self.evidences[table.index[0]].counts)}
        return Summary("Models by their evidence", facts, {"Best first": table}, tuple(notes))

    def _gap(self, first: str, second: str) -> tuple[float, float]:
        ours, theirs = self.evidences[first], self.evidences[second]
        return ours.value - theirs.value, math.hypot(ours.std_error, theirs.std_error)


def rank(
    *posteriors: Posterior,
    names: Sequence[str] | None = None,
    target_error: float = TARGET_ERROR,
    seed: Seed = 0,
    cores: int | None = None,
    progress: bool = True,
) -> Ranking:
    """Order fits of the same data by their marginal likelihood.

    The options after `names` are those of `Posterior.log_evidence`.
    """
    if not posteriors or not all(isinstance(each, Posterior) for each in posteriors):
        raise DataError(
            "rank takes results of sample(): rank(first, second). A classical estimate has no "
            "priors, and so no evidence."
        )
    models = [posterior.model for posterior in posteriors]
    labels = _labels(models) if names is None else [str(name) for name in names]
    if isinstance(names, str) or len(labels) != len(models) or len(set(labels)) < len(labels):
        raise DataError(f"names needs a list of {len(models)} different labels, one for each fit.")
    require_same_data(dict(zip(labels, models, strict=True)))
    evidences = {
        label: fit.log_evidence(
            target_error=target_error, seed=seed, cores=cores, progress=progress
        )
        for label, fit in zip(labels, posteriors, strict=True)
    }
    rows = {label: (each.value, each.std_error) for label, each in evidences.items()}
    table = pd.DataFrame.from_dict(rows, "index", columns=["log_evidence", "std_error"])
    table["probability"] = special.softmax(table["log_evidence"].to_numpy())
    table = table.sort_values("log_evidence", ascending=False, kind="stable").rename_axis("model")

    counts = Counter(doubt for each in evidences.values() for doubt in set(each.doubts))
    doubts = (
        doubt if counts[doubt] == len(labels) else f"{label}: {doubt}"
        for label in table.index
        for doubt in evidences[label].doubts
    )
    return Ranking(table, evidences, tuple(dict.fromkeys(doubts)))


def _labels(models: Sequence[Model]) -> list[str]:
    """Each class's name, with the options and fixed values in which its fits differ."""
    labels = []
    for model in models:
        name, own = type(model).__name__, _choices(model)
        kin = [_choices(other) for other in models if type(other) is type(model)]
        differing = [f"{k}={v}" for k, v in own.items() if any(each.get(k) != v for each in kin)]
        labels.append(f"{name}({', '.join(differing)})" if differing else name)
    return [
        f"{label} {labels[: i + 1].count(label)}" if labels.count(label) > 1 else label
        for i, label in enumerate(labels)
    ]


def _choices(model: Model) -> dict[str, str]:
    options = {name: str(value) for name, value in model.options.items()}
    return options | {name: f"{value:.4g}" for name, value in model.priors.fixed.items()}
