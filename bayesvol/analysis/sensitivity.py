"""Prior sensitivity by power scaling (Kallioinen, Paananen, Bürkner and Vehtari 2024).

Raising the priors to a power alpha reweights each draw by prior^(alpha - 1). Only the top-level
priors are scaled: the law of a latent path is part of the model, and stays.

The method's other half, scaling the likelihood, is left out. It needs the likelihood with the path
integrated out; given the path, scaling it changes how noisy the data are taken to be, not how many
there are. Where the posterior lies in its prior tells weak data from a conflict instead.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.bayes.priors import Prior
from bayesvol.reporting.tables import PrintsSummary, Summary
from bayesvol.reporting.words import listed

# ArviZ's own threshold and powers.
THRESHOLD, _POWERS = 0.05, (0.99, 1.01)
# ArviZ's Pareto smoothing fits five weights or more, a fifth of them all.
_FEWEST_DRAWS = 25
_FAR_TAIL, _WIDE, _MOST_NAMED = 0.025, 0.5, 6
_COLUMNS = ["sensitivity", "shift", "strongest_prior", "prior_quantile", "width_ratio", "diagnosis"]


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(PrintsSummary):
    """`table` has a row for each sampled quantity; `notes` explains its columns.

    `by_prior` has the sensitivity of each quantity (rows) to each prior alone (columns).
    """

    table: pd.DataFrame
    by_prior: pd.DataFrame
    converged: bool
    doubts: tuple[str, ...] = ()
    """Those of the fit."""

    @property
    def sensitive(self) -> list[str]:
        """The quantities at or above ArviZ's threshold, the most sensitive first."""
        values = self.table["sensitivity"].sort_values(ascending=False)
        return list(values.index[values >= THRESHOLD])

    @property
    def verdict(self) -> str:
        if self.by_prior.empty:
            return "Every parameter is fixed, so there is no prior to vary."
        if self.table["sensitivity"].isna().all():
            return "There are too few distinct draws to judge whether the priors matter."
        names = self.sensitive
        if len(names) > _MOST_NAMED:
            names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
        found = (
            f"The priors have a say in {listed(names)}: try others before relying on "
            f"{'that result' if len(names) == 1 else 'those results'}."
            if names
            else "No parameter moves much when the priors are made a little stronger or weaker."
        )
        doubt = " NUTS has not converged, which makes this unreliable."
        return found if self.converged else found + doubt

    @property
    def notes(self) -> tuple[str, ...]:
        if self.by_prior.empty:
            return ()
        return (
            "sensitivity: how fast the posterior changes as the priors are raised to a power, by "
            f"ArviZ. From {THRESHOLD} on, they matter. shift: the mean's move, in posterior "
            "standard deviations and to first order, if the priors counted twice.",
            "prior quantile: where the posterior's median lies in the parameter's own prior. "
            "width ratio: the posterior's 90% interval over the prior's; near 1, the data say "
            "little. The diagnosis is about the strongest prior.",
            "Fixed values, flat priors, a prior's bounds and the law of a latent path are not "
            "varied, and neither is the likelihood.",
        )

    def summary(self) -> Summary:
        notes = (self.verdict, *self.doubts, *self.notes)
        return Summary("Prior sensitivity", {}, {"Power scaling": self.table}, notes)


def log_density(prior: Prior, values: Array) -> Array:
    """Up to a constant. A draw that rounding has put on a bound is taken as just inside it."""
    (low, high), margin = prior.support, 1e-12 * prior.scale
    return np.asarray(prior.uncut().logpdf(np.clip(values, low + margin, high - margin)))


def power_scale(
    draws: Mapping[str, Array],
    log_priors: Mapping[str, Array],
    priors: Mapping[str, Prior | float],
    converged: bool,
) -> Sensitivity:
    """`draws` have the shape (chain, draw), and `log_priors` run chain after chain."""
    index = pd.Index(list(draws) if log_priors else [], name="parameter")
    if index.empty:
        return Sensitivity(pd.DataFrame(index=index, columns=_COLUMNS), pd.DataFrame(), converged)
    stacked, total = np.array(list(draws.values()), float), np.sum(list(log_priors.values()), 0)
    by_prior = pd.DataFrame({k: _sensitivities(stacked, v) for k, v in log_priors.items()}, index)
    table = pd.DataFrame({"sensitivity": _sensitivities(stacked, total)}, index)
    flat = pd.DataFrame(stacked.reshape(len(index), -1).T, columns=index)
    table["shift"] = (flat - flat.mean()).mul(total - total.mean(), axis=0).mean() / flat.std()
    sensitive = table["sensitivity"] >= THRESHOLD
    table["strongest_prior"] = by_prior.fillna(0).idxmax(axis=1).where(sensitive, "")
    places = [_place_in_prior(priors.get(name), flat[name].to_numpy()) for name in index]
    table[["prior_quantile", "width_ratio"]] = np.array(places)
    table["diagnosis"] = [_diagnosis(name, table) if sensitive[name] else "" for name in index]
    return Sensitivity(table, by_prior.rename_axis(columns="prior"), converged)


def _sensitivities(stacked: Array, log_prior: Array) -> Array:
    from arviz_stats.base import array_stats

    if np.ptp(log_prior) < 1e-9:
        # The prior is flat, unless the chains never moved.
        return np.where(np.ptp(stacked, axis=(1, 2)), 0.0, math.nan)
    if log_prior.size < _FEWEST_DRAWS or not np.isfinite(log_prior).all():
        return np.full(len(stacked), math.nan)
    by_chain = log_prior.reshape(stacked.shape[1:])
    with np.errstate(all="ignore"):
        try:
            logs = [array_stats.power_scale_lw(by_chain, power, axis=(0, 1)) for power in _POWERS]
        except ValueError:
            # A stuck chain leaves the smoothing no tail to fit.
            return np.full(len(stacked), math.nan)
        weights = [np.broadcast_to(np.exp(each), stacked.shape) for each in logs]
        return np.asarray(array_stats.power_scale_sense(stacked, *weights, *_POWERS))


def _place_in_prior(prior: Prior | float | None, draws: Array) -> tuple[float, float]:
    if not isinstance(prior, Prior):
        return math.nan, math.nan
    below, at, above = prior.uncut().cdf([prior.lower, np.median(draws), prior.upper])
    ends = np.array([0.05, 0.95])
    width = np.ptp(np.quantile(draws, ends)) / np.ptp(prior.quantile(ends))
    return (at - below) / (above - below), width


def _diagnosis(name: str, table: pd.DataFrame) -> str:
    """Judged by the prior that moves it most, which may be another parameter's."""
    source = table["strongest_prior"][name]
    if source in table.index:
        if abs(table["prior_quantile"][source] - 0.5) > 0.5 - _FAR_TAIL:
            return "prior and data conflict"
        if table["width_ratio"][source] > _WIDE:
            return "weak data"
    return "informative prior"
