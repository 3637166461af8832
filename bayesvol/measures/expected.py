"""Next period's realized variance by a HAR fitted to the past, and implied variance less that.

    mean of RV[t+1 .. t+horizon] = a + sum over w of b[w] (mean of RV[t-w+1 .. t]) + error

Each date has a fit of its own, to the rows whose left side was known by then.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.data.periods import Frequency, describe_dates, period_labels
from bayesvol.data.sample import make_sample
from bayesvol.errors import DataError, require_choice, require_count
from bayesvol.measures.premium import check_scales, clean_variances

# The horizon and the windows, by frequency. The horizon is the VIX's month, where that is a choice.
_DEFAULTS = {"D": (21, (1, 5, 21)), "W": (4, (1, 4, 13)), "Q": (1, (1, 2, 4)), "Y": (1, (1,))}
_MONTHLY = 1, (1, 3, 12)
_HORIZONS_TO_TRAIN = 24


def expected_variance_premium(
    implied_variance: Any,
    realized_variance: Any,
    *,
    horizon: int | None = None,
    windows: Sequence[int] | None = None,
    training: int | None = None,
    logs: bool = True,
    with_implied: bool = False,
) -> pd.Series:
    """IV[t] less a HAR forecast of the RV that follows t, made with what was known at t.

    Both are per-period variances in one unit, joined by date. Realized variance from before the
    first quote helps to fit the forecast. The result starts with the first forecast.

    Args:
        horizon: the periods ahead that a quote covers. By default 21 days, 4 weeks or one period.
        windows: the lengths of the averages of RV. By default 1, 5 and 21 days; 1, 4 and 13 weeks;
            1, 2 and 4 quarters; or 1, 3 and 12 months, as for undated rows.
        training: the rows in the first fit. By default 504 days, 96 weeks or 24 periods.
        logs: regress logarithms, and correct the forecast by the residuals' mean exponential. In
            levels one crash sets the coefficients; a forecast is then at least the least RV so far.
        with_implied: add IV[t] to the regressors.
    """
    require_choice("logs", logs, [True, False])
    require_choice("with_implied", with_implied, [True, False])
    inputs = clean_variances(implied_variance, realized_variance)
    both = make_sample(inputs)
    implied, realized = both.inputs.values()
    check_scales(implied, realized, both.frequency)
    horizon, windows, training = _options(both.frequency, horizon, windows, training)

    history = np.append(_before(inputs["realized_variance"], realized, both.frequency), realized)
    quotes = np.append(np.full(history.size - implied.size, np.nan), implied)
    # A missing value costs only its own date's forecast.
    means = [pd.Series(history).rolling(w, min_periods=1).mean().to_numpy() for w in windows]
    x = np.column_stack([*means, *[quotes] * with_implied])
    x[np.isnan(history) | (np.arange(history.size) < max(windows) - 1)] = np.nan
    y = pd.Series(history).rolling(horizon).mean().shift(-horizon).to_numpy()
    if logs:
        for name in ["realized_variance", *["implied_variance"] * with_implied]:
            _require_positive(name, inputs[name])
        forecast = _forecasts(np.log(y), np.log(x), horizon, training, logs)
    else:
        forecast = np.maximum(
            _forecasts(y, x, horizon, training, logs), np.fmin.accumulate(history)
        )
    premium = (implied - forecast[-implied.size :]).rename("expected_variance_premium")
    if premium.isna().all():
        raise DataError(
            f"The first forecast needs {max(windows) + training + horizon - 1:,} "
            f"{both.frequency.name}s of data, and there are {np.isfinite(history).sum():,}. Pass a "
            "longer history, or shorten windows or training."
        )
    return premium.loc[premium.first_valid_index() :]


def _options(
    frequency: Frequency, horizon: int | None, windows: Sequence[int] | None, training: int | None
) -> tuple[int, list[int], int]:
    usual_horizon, usual_windows = _DEFAULTS.get(str(frequency.code), _MONTHLY)
    horizon = usual_horizon if horizon is None else horizon
    require_count("horizon", horizon)
    windows = usual_windows if windows is None else windows
    if not (pd.api.types.is_list_like(windows) and len(windows)):
        raise DataError(f"windows must list some lengths, such as [1, 3, 12], not {windows!r}.")
    for window in windows:
        require_count("Each window", window)
    if training is None:
        training = _HORIZONS_TO_TRAIN * usual_horizon
    require_count("training", training, len(windows) + 3)
    return int(horizon), sorted(set(map(int, windows))), int(training)


def _before(whole: pd.Series, joined: pd.Series, frequency: Frequency) -> Array:
    """The values that came before the join's first date."""
    own = make_sample({"realized_variance": whole}).inputs["realized_variance"]
    first = period_labels(joined.index, frequency)[0]
    return np.asarray(own[period_labels(own.index, frequency) < first])


def _require_positive(name: str, values: pd.Series) -> None:
    if (values == 0).any():
        raise DataError(
            f"{name} is zero on {describe_dates(values.index[values == 0])}, and has no "
            "logarithm. Make those values missing, or pass logs=False."
        )


def _forecasts(y: Array, x: Array, horizon: int, training: int, logs: bool) -> Array:
    """Of y, or with `logs` of e^y. Row s of y is known at row s + horizon."""
    complete = np.isfinite(x).all(axis=1)
    usable = np.flatnonzero(complete & np.isfinite(y))
    known = np.searchsorted(usable, np.arange(y.size) - horizon, side="right")
    forecast, past_y, past_x = np.full(y.size, np.nan), y[usable], x[usable]
    for t in np.flatnonzero(complete & (known >= training)):
        target, regressors = past_y[: known[t]], past_x[: known[t]]
        centre = regressors.mean(axis=0)
        slopes = np.linalg.lstsq(regressors - centre, target - target.mean(), rcond=1e-10)[0]
        # Each past outcome, moved to today's regressors.
        outcomes = target + (x[t] - regressors) @ slopes
        forecast[t] = np.mean(np.exp(outcomes) if logs else outcomes)
    return forecast
