"""The long-run covariance of a vector series (Newey and West 1987).

    S = G[0] + sum over j = 1..lags of (1 - j/(lags + 1)) (G[j] + G[j]')

G[j] is the autocovariance at lag j with divisor n. There is no small-sample factor and no
prewhitening. S/n estimates the covariance of the series' mean.
"""

import numpy as np

from bayesvol.arrays import Array
from bayesvol.errors import DataError, require_count


def long_run_covariance(series: Array, lags: int, *, centre: bool = True) -> Array:
    """S, of shape (k, k), from a row per period and a column per series. A vector is one column."""
    rows = np.asarray(series, float)
    rows = rows[:, None] if rows.ndim == 1 else rows
    n = len(rows)
    require_lags(lags, n)
    if centre:
        rows = rows - rows.sum(axis=0) / n
    half = 0.5 * (rows.T @ rows)
    for lag in range(1, lags + 1):
        half += (1 - lag / (lags + 1)) * (rows[lag:].T @ rows[:-lag])
    return (half + half.T) / n


def require_lags(lags: int, n: int) -> None:
    require_count("lags", lags, minimum=0)
    if lags >= n:
        raise DataError(
            f"lags={lags} needs more than the {n} observations in use. "
            f"Use fewer lags, such as {default_lags(n)}, or a longer sample."
        )


def default_lags(n: int) -> int:
    """The rule of thumb of Newey and West (1994): 4 (n/100)^(2/9), rounded down."""
    return max(min(int(4 * (n / 100) ** (2 / 9)), n - 1), 0)


def describe_weights(lags: int) -> str:
    """The estimator in words, for a summary."""
    plural = "" if lags == 1 else "s"
    return f"Newey-West, Bartlett kernel, {lags} lag{plural}, no small-sample factor"
