"""What the predictive checks look at, and which option helps when one fails."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesvol.analysis.statistics import autocorrelation, correlation
from bayesvol.arrays import Array
from bayesvol.errors import Message
from bayesvol.families.heston.laws import Form
from bayesvol.families.heston.simulation import LONGER
from bayesvol.reporting.words import listed

_LONG_LAGS, _ERROR_LAGS = (10, 24), (1, 3)
_ERROR = "autocorrelation of the error in realized"
_DRIFT = "drift of squared returns against realized"
# A failed check whose name holds one of these speaks of how the quotes move against realized.
_OF_THE_PREMIUM = ("gap", _ERROR, "slope")


def statistics(data: Mapping[str, Array], horizons: Sequence[int] = (1,)) -> dict[str, float]:
    realized, implied = data["realized_variance"], data["implied_variance"]
    gap, logs = implied[:-1] - realized[1:], np.log(realized)
    found = {
        "mean gap, implied less realized": np.nanmean(gap),
        "autocorrelation of the gap": autocorrelation(gap),
        "mean realized variance": np.nanmean(realized),
        "largest realized variance": np.nanmax(realized),
        "correlation of implied with next realized": correlation(implied[:-1], realized[1:]),
    }
    for name, series in (("realized", realized), ("implied", implied)):
        found[f"spread of log {name} variance"] = np.nanstd(np.log(series))
        for lag in (1, 6):
            found[f"autocorrelation of {name} variance, lag {lag}"] = autocorrelation(series, lag)
    # In levels, one crash would hide the slow decay.
    for lag in (lag for lag in _LONG_LAGS if logs.size >= 4 * lag):
        found[f"autocorrelation of log realized variance, lag {lag}"] = autocorrelation(logs, lag)
    errors = _reading_errors(logs, np.log(implied))
    found |= {f"{_ERROR}, lag {lag}": autocorrelation(errors, lag) for lag in _ERROR_LAGS}
    for horizon, quotes in zip(horizons[1:], data[LONGER].T if horizons[1:] else (), strict=True):
        slope = np.log(quotes / implied)
        found[f"mean log slope to {horizon} periods"] = np.nanmean(slope)
        found[f"spread of the log slope to {horizon} periods"] = np.nanstd(slope)
    if "returns" in data:
        returns = data["returns"]
        early, late = map(
            np.nanmean, np.array_split((returns - np.nanmean(returns)) ** 2 / realized, 2)
        )
        found |= {
            "standard deviation of returns": np.nanstd(returns),
            "worst return": np.nanmin(returns),
            "correlation of returns with changes in implied": correlation(
                returns[1:], np.diff(implied)
            ),
            _DRIFT: np.log(late / early),
        }
    return {name: float(value) for name, value in found.items()}


def _reading_errors(realized: Array, implied: Array) -> Array:
    """Log realized variance, less its line on the log quotes at the period's two ends."""
    design = np.column_stack([np.ones(implied.size - 1), implied[:-1], implied[1:]])
    seen = np.isfinite(realized[1:] + design.sum(axis=1))
    return np.asarray(realized[1:] - design @ np.linalg.lstsq(design[seen], realized[1:][seen])[0])


def remedies(failed: Sequence[str], premium: str, form: Form, factors: int) -> list[Message]:
    """The options, not yet in use, that bear on these statistics."""
    of_premium = any(word in name for name in failed for word in _OF_THE_PREMIUM)
    options = []
    if factors == 1 and set(failed) - {_DRIFT}:
        options.append(("factors=2", "--factors 2", "a slow factor and jumps"))
    if premium != "stochastic" and of_premium:
        purpose = "a VolatilityRiskPremium whose lambda moves"
        options.append(('premium="stochastic"', "--premium stochastic", purpose))
    if form.scale != "drifting" and _DRIFT in failed:
        purpose = "a realized variance whose coverage changes"
        options.append(('scale="drifting"', "--scale drifting", purpose))
    wordings = [[f"{option[side]} for {option[2]}" for option in options] for side in (0, 1)]
    return [Message(*(f"Try {listed(each)}." for each in wordings))] if options else []
