"""An OU posterior in plain words, and its parts of the report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.classical.estimate import Estimate
from bayesvol.data.periods import describe_date
from bayesvol.errors import DataError, Message, collecting_warnings
from bayesvol.families.findings import latest_volatility, persistence_finding
from bayesvol.families.ou.posterior import OUPosterior, better_option
from bayesvol.families.ou.statistics import OF_RETURNS_ALONE
from bayesvol.reporting.labels import glossary
from bayesvol.reporting.sections import Section
from bayesvol.reporting.words import listed, number, probability, with_range
from bayesvol.results import Result

if TYPE_CHECKING:
    from bayesvol.families.ou.model import OUVariance

_LARGEST_JUMPS = 10


def describe(posterior: OUPosterior) -> list[str]:
    model, draws = posterior.model, posterior.corrected().draws
    largest = [describe_date(date) for date in posterior.jumps["mean"].nlargest(3).index]
    persistence = np.exp(-draws["rate"])
    error = f"an error of {with_range(draws['noise'])}"
    if model.proxy_error == "persistent":
        error = (
            f"an error with shocks of {with_range(draws['noise'])} and an autocorrelation of "
            f"{with_range(draws['error_persistence'])}"
        )
    sentences = [
        f"{latest_volatility(posterior)} These are on the proxy's scale, and its logarithm has "
        f"{error}.",
        f"The variance jumped most on {listed(largest)}. "
        + persistence_finding(persistence, model.data.frequency.name, above=0.1),
    ]
    shares = posterior.hypotheses.dropna()
    if posterior.caution:
        shares = shares[shares.index == "rho < 0"]
        sentences.append(posterior.caution)
    for claim, row in shares.iterrows():
        name, share = claim.split()[0], row["probability"]
        if name == "merton_alpha":
            verdict = "is rejected" if abs(share - 0.5) > 0.475 else "is not rejected"
            lead = f"Merton's condition of a zero intercept {verdict}"
        else:
            lead = f"The probability that {row['meaning']} is {probability(share)}"
        sentences.append(f"{lead}: {name} is {with_range(draws[name])}.")
    return [*sentences, *filter(None, [posterior.correction])]


def remedies(model: OUVariance, failed: Sequence[str]) -> list[Message]:
    of_the_proxy = any(not name.startswith(OF_RETURNS_ALONE) for name in failed)
    return [advice] if of_the_proxy and (advice := better_option(model)) else []


def comparison_notes(result: Result) -> list[str]:
    if isinstance(result, OUPosterior):
        return list(filter(None, [result.caution, result.correction]))
    return [
        "it takes the proxy for the variance itself. Noise in the proxy raises its rate and eta, "
        "and pulls its rho towards zero; the posterior filters that noise. Its merton_alpha "
        "takes return_scale for one, unless that is fixed."
    ]


def sections(posterior: OUPosterior, estimate: Estimate | None) -> list[Section]:
    largest = posterior.jumps.nlargest(_LARGEST_JUMPS, "mean").rename(index=describe_date)
    parts = posterior.gamma_parts()
    unit = f"{posterior.model.units.label} squared a {posterior.model.data.frequency.name}"
    found = [
        Section(
            "Jumps",
            "The variance rises by jumps and decays between them. The proxy reads it with error.",
            posterior.plot_jumps,
            {f"The largest jumps, in {unit}, with 95% intervals": largest},
            {"variance": posterior.variance, "jumps": posterior.jumps},
            (
                "Among the derived quantities, nu and a are the shape and the rate of the Gamma "
                "law that has the variance's mean and variance.",
            ),
        ),
        Section(
            "Risk and return",
            f"Of gamma's {number(parts.loc['gamma', 'mean'])}, 'shown' is the slope that returns "
            "have on the variance, and 'borrowed' offsets the jumps' tendency to move with it.",
            tables={"The paper's hypotheses": posterior.hypotheses, "The parts of gamma": parts},
            exports={"hypotheses": posterior.hypotheses, "gamma_parts": parts},
            notes=(posterior.caution,) if posterior.caution else (),
            units={"The parts of gamma": glossary(posterior.model).loc["gamma", "unit"]},
        ),
    ]
    if estimate is not None and estimate.converged and not (timing := _timing(posterior)).empty:
        text = (
            "The martingale estimate, with the proxy moved by a period either way. A shift of 1 "
            "pairs each return with the proxy of the period before. Units are in Parameters."
        )
        found.append(
            Section("Timing", text, tables={"By shift": timing}, exports={"timing": timing})
        )
    return found


def _timing(posterior: OUPosterior) -> pd.DataFrame:
    """A neighbouring shift may have no root or too few periods, and the report must stand."""
    try:
        with collecting_warnings():
            return posterior.model.timing()
    except DataError:
        return pd.DataFrame()
