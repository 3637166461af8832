"""The shocks that a system reads from the data, with a row for each draw."""

import math
from typing import NamedTuple, Self

import numpy as np

from bayesvol.arrays import Array
from bayesvol.families.predictive.process import System
from bayesvol.families.predictive.var import stationary_covariance


class Shocks(NamedTuple):
    """By the date at whose end each is known, and before any stochastic volatility."""

    expected: Array
    """The return, given the date before. NaN where that has no predictors."""
    squares: Array
    """Of the predictors' whitened shocks, summed. NaN after their last date."""
    log_height: Array
    """The normal log density of the predictors' shocks, were they zero."""
    shared: Array
    """The mean of the return's shock, given the predictors' shocks of its date."""
    own_sd: Array
    """Its standard deviation given them."""
    widening: Array
    """Of the return's shock, by the surprise of the date before. An unknown one counts as usual."""

    @classmethod
    def of(cls, system: System, x: Array) -> Self:
        (n, k), known = x.shape, np.count_nonzero(~np.isnan(x[:, 0]))
        root = np.linalg.cholesky(system.cov)
        first = np.linalg.cholesky(stationary_covariance(system.phi, system.cov[:, :k, :k]))
        gaps = x - system.means[:, None]
        steps = gaps[:, 1:] - gaps[:, :-1] @ system.phi.mT
        parts = ((gaps[:, :1], first), (steps, root[:, :k, :k]))
        white = np.concatenate([v @ np.linalg.inv(factor).mT for v, factor in parts], axis=1)
        squares, dates = (white**2).sum(axis=2), np.arange(n)
        log_first, log_later = (np.linalg.slogdet(factor)[1][:, None] for _, factor in parts)
        lagged = np.vstack([np.full(k, np.nan), x[:-1]])
        surprise = np.ones_like(squares)
        surprise[:, 1 : known + 1] = squares[:, : min(known, n - 1)] / k
        law = system.clustering
        return cls(
            expected=system.intercept[:, None] + system.slopes @ lagged.T,
            squares=squares,
            log_height=-np.where(dates, log_later, log_first) - k / 2 * math.log(2 * math.pi),
            shared=np.nan_to_num(np.vecdot(white, root[:, None, k, :k])),
            own_sd=np.where(dates < known, root[:, k, k, None], system.sigma[:, None]),
            widening=np.ones_like(squares) if law is None else law.widening(surprise),
        )
