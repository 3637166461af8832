"""The moment conditions with a slow factor M, after Bollerslev and Zhou (2002).

With r = RV - theta, and p and q the two factors' persistences, r is an ARMA(2, 2). So

    m[t] = (r[t+1] - p r[t]) / (a (1 - p) + kappa c (q - p))

is a reading of M[t-1] - theta that is unbiased given all that was known at t - 1.

    own error    m[t] - q m[t-1], which is the ARMA's error
    long error   m[t] - q^24 m[t-24]: over one period, q is hardly told from 1
    cross error  that of one factor, with theta + m[t] in place of theta

The first two have logarithms as instruments, so that two crashes do not decide them. Parameters are
those of `moments.py`, and then kappa_ratio.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesvol.arrays import Array
from bayesvol.classical.gmm_fit import GMMFit
from bayesvol.classical.long_run import long_run_covariance
from bayesvol.families.heston.moments import PremiumMoments
from bayesvol.families.heston.process import (
    drift_loading,
    expected_variance,
    spot_variance,
    variance_loading,
)

_LONG, _TRAILING = 24, 12
FEWEST_PERIODS = 3 * _LONG
# What Bartlett weights over a share b = 1/4 of a centred sample find: 1 - b + b^2/3 of the truth.
_LONG_SHORTFALL = 37 / 48


def with_slow_mean(fit: GMMFit, realized: Array, lags: int) -> GMMFit:
    """Widen theta's error: the slow factor outlasts the lags that suit every other condition."""
    column, place, cov = realized[:, None], fit.names.index("theta"), fit.cov.copy()
    short, long = (long_run_covariance(column, each).item() for each in (lags, realized.size // 4))
    if "theta" not in fit.fixed:
        cov[place, place] += max(long / _LONG_SHORTFALL - short, 0.0) / realized.size
    note = (
        "The standard error of theta allows for a quarter of the sample's lags, and can still be "
        "too small: a sample holds few swings of the slow factor."
    )
    return replace(fit, cov=cov, notes=(*fit.notes, note))


@dataclass(frozen=True, eq=False)
class TwoFactorMoments:
    """A row for each t from 2 to T - 2. The long error's instrument is zero until it has a past."""

    one_factor: PremiumMoments
    own_instruments: Array
    long_instrument: Array

    @classmethod
    def of(cls, one_factor: PremiumMoments) -> Self:
        logs = np.log(np.column_stack([one_factor.realized, one_factor.implied]))
        size, window = len(logs), np.ones(_TRAILING)
        trailing = np.convolve(logs.mean(axis=1), window) / np.convolve(np.ones(size), window)
        own, long = logs[:-3], trailing[: size - _LONG - 2]
        return cls(one_factor, own - own.mean(axis=0), long - long.mean())

    def path(self, params: Array) -> Array:
        return self.one_factor.path(params[:-1])

    def __call__(self, params: Array) -> Array:
        (kappa, theta), moments = params[:2].tolist(), self.one_factor
        p, q, gaps = np.exp(-kappa), np.exp(-kappa * params[-1]), moments.realized - theta
        # From t = 1. Without their common divisor, the errors cannot shrink by moving it.
        readings = gaps[2:] - p * gaps[1:-1]
        own, long = (
            readings[1:] - q * readings[:-1],
            readings[_LONG:] - q**_LONG * readings[:-_LONG],
        )
        divisor = variance_loading(kappa) * (1 - p) + kappa * drift_loading(kappa) * (q - p)
        level = theta + readings[1:] / divisor
        spot = spot_variance(moments.implied[1:-2], kappa, level, self.path(params)[1:-2])
        cross = moments.realized[2:-1] - expected_variance(spot, kappa, level)
        columns = [
            gaps[2:-1],
            self.own_instruments * own[:, None],
            np.append(np.zeros(_LONG - 1), self.long_instrument * long),
            moments.cross_instruments[-own.size :] * cross[:, None],
        ]
        return np.column_stack(columns)

    def names(self) -> list[str]:
        own = [f"decay of realized variance, against log {k}" for k in ("realized", "implied")]
        cross = self.one_factor.names()[-self.one_factor.cross_instruments.shape[1] :]
        return ["mean of realized variance", *own, f"decay over {_LONG} periods", *cross]
