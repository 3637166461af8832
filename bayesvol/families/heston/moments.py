"""The moment conditions of Bollerslev, Gibson and Zhou (2004), equations 5, 8 and 10 to 12.

    own error    RV[t+1] - theta - e^-kappa (RV[t] - theta)
    cross error  u[t] = RV[t] - E[RV[t] | IV[t-1], lambda[t-1]]
    lambda[t+1] - lambda_v = b (lambda[t] - lambda_v) + c u[t]            feedback
                           = b (lambda[t] - lambda_v) + c . states[t]     macro

RV[t] covers period t and IV[t] is quoted at its end. Parameters come in the order kappa, theta,
lambda_v, then b and the c's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg

from bayesvol.arrays import Array
from bayesvol.families.heston.process import (
    Values,
    drift_loading,
    expected_variance,
    loading_slopes,
    spot_variance,
    variance_loading,
)


def accumulate(shocks: Array, b: float) -> Array:
    """x[0] = 0 and x[t+1] = b x[t] + shocks[t], down the rows."""
    band = np.ones((2, len(shocks)), order="F")
    band[1] = -b
    lagged = np.zeros((len(shocks), shocks[0].size), order="F")
    lagged[1:] = shocks[:-1].reshape(len(shocks) - 1, -1)
    return linalg.lapack.dtbtrs(band, lagged, uplo="L")[0].reshape(shocks.shape)


def feedback_path(params: Array, realized: Array, implied: Array, ahead: bool = False) -> Array:
    """lambda[t], with `ahead` one step past the data.

    The first cross error is u[1], so the first two values are lambda_v.
    """
    # Importing numba takes longer than a fit of the other premiums, which do not need it.
    from bayesvol.families.heston.recursions import feedback_gaps

    kappa, theta, mean, b, c = params.tolist()
    surprises = realized - kappa * theta * drift_loading(kappa)
    terms = np.array([kappa + mean, kappa * theta, variance_loading(kappa), b, c])
    return (
        mean
        + feedback_gaps(surprises, np.ascontiguousarray(implied), terms)[: None if ahead else -1]
    )


@dataclass(frozen=True, eq=False)
class PremiumMoments:
    """Errors times instruments, for t from `first` to T - 2."""

    premium: str
    realized: Array
    implied: Array
    states: Array
    first: int
    own_instruments: Array
    cross_instruments: Array
    instrument_names: tuple[str, ...]
    """Of the cross error's."""

    @staticmethod
    def of(
        premium: str, realized: Array, implied: Array, states: Array, labels: Sequence[str] = ()
    ) -> "PremiumMoments":
        first = 2 if premium == "macro" else 1
        lagged = realized[first - 1 : -2]
        own = cross = np.column_stack([np.ones(lagged.size), lagged])
        if premium != "constant":
            cross = np.column_stack([own, lagged**2])
        if premium == "feedback":
            own = cross
        names = ["", "earlier realized", "its square", "earlier implied", *labels]
        if premium == "macro":
            cross = np.column_stack([cross, implied[:-3], states[:-3]])
            kept = independent_columns(cross)
            cross, names = cross[:, kept], [names[place] for place in kept if place < len(names)]
        own, cross = np.asfortranarray(own), np.asfortranarray(cross)
        kind = ConstantMoments if premium == "constant" else PremiumMoments
        return kind(premium, realized, implied, states, first, own, cross, tuple(names))

    def centred(self) -> Self:
        """The same conditions, with every instrument but the constant less its mean."""
        own, cross = (
            np.column_stack([each[:, 0], each[:, 1:] - each[:, 1:].mean(axis=0)])
            for each in (self.own_instruments, self.cross_instruments)
        )
        return replace(self, own_instruments=own, cross_instruments=cross)

    def names(self) -> list[str]:
        own = ["mean of realized variance", "decay of realized variance from lag 1 to lag 2"]
        own.append("decay of realized variance, against its earlier square")
        cross = [f"error of the quote's forecast, against {name}" for name in self.instrument_names]
        cross[0] = "mean error of the quote's forecast"
        return own[: self.own_instruments.shape[1]] + cross[: self.cross_instruments.shape[1]]

    def mean(self, params: Array) -> Array:
        own, cross = self._errors(params)
        sums = [own @ self.own_instruments, cross @ self.cross_instruments]
        return np.concatenate(sums) / own.size

    def path(self, params: Array) -> Array:
        """lambda at the end of every period."""
        if self.premium == "feedback":
            return feedback_path(params, self.realized, self.implied)
        if self.premium == "macro":
            return params[2] + accumulate(self.states @ params[4:], params[3])
        return np.full(self.realized.size, params[2])

    def __call__(self, params: Array) -> Array:
        own, cross = self._errors(params)
        return np.concatenate([self.own_instruments.T * own, self.cross_instruments.T * cross]).T

    def derivative(self, params: Array) -> Array:
        """Of the moments' mean. For the macro premium; a feedback path depends on kappa too."""
        (kappa, theta), premium = params[:2].tolist(), self._premium(params)
        now, persistence, speed = self.realized[self.first : -1], np.exp(-kappa), kappa + premium
        spot = spot_variance(self.implied[self._quotes], kappa, theta, premium)
        ratio = variance_loading(kappa) / variance_loading(speed)
        (a_slope, c_slope), (a_star_slope, c_star_slope) = map(loading_slopes, (kappa, speed))
        by_drift = ratio * drift_loading(speed) - drift_loading(kappa)
        by_premium = ratio * (a_star_slope * spot + kappa * theta * c_star_slope)

        own, cross = np.zeros((2, params.size, now.size))
        own[0], own[1] = persistence * (now - theta), persistence - 1
        cross[0] = by_premium + theta * by_drift - a_slope * spot - kappa * theta * c_slope
        cross[1], cross[2] = kappa * by_drift, by_premium
        by_c = accumulate(self.states, params[3])
        by_b = accumulate(by_c @ params[4:], params[3])
        cross[3], cross[4:] = by_premium * by_b[self._quotes], by_premium * by_c[self._quotes].T
        blocks = [own @ self.own_instruments, cross @ self.cross_instruments]
        return np.concatenate(blocks, axis=1).T / now.size

    def first_weights(self) -> Array:
        """Those of two-stage least squares on each error."""
        own, cross = self.own_instruments, self.cross_instruments
        size = own.shape[1]
        weights = np.zeros((size + cross.shape[1],) * 2)
        weights[:size, :size] = np.linalg.inv(own.T @ own)
        weights[size:, size:] = np.linalg.inv(cross.T @ cross)
        return weights

    @property
    def _quotes(self) -> slice:
        return slice(self.first - 1, -2)

    def _errors(self, params: Array) -> tuple[Array, Array]:
        kappa, theta = params[:2].tolist()
        now, following = self.realized[self.first : -1], self.realized[self.first + 1 :]
        spot = spot_variance(self.implied[self._quotes], kappa, theta, self._premium(params))
        own = following - theta - np.exp(-kappa) * (now - theta)
        return own, now - expected_variance(spot, kappa, theta)

    def _premium(self, params: Array) -> Values:
        if self.premium == "constant":
            return float(params[2])
        return self.path(params)[self._quotes]


class ConstantMoments(PremiumMoments):
    """With a constant premium the moments' mean follows from a few sample means, taken once."""

    @cached_property
    def _means(self) -> tuple[Array, Array]:
        """The mean is the first less the second times the two equations' four coefficients."""
        instruments, now = self.own_instruments, self.realized[1:-1]
        columns = [self.realized[2:], now, self.implied[:-2], np.ones(now.size)]
        following, current, quoted, constant = np.array(columns) @ instruments / now.size
        blocks = np.column_stack([constant, current]), np.column_stack([constant, quoted])
        return np.append(following, current), linalg.block_diag(*blocks)

    def mean(self, params: Array) -> Array:
        kappa, theta, premium = params.tolist()
        return self.mean_at(kappa, theta, premium)

    def mean_at(self, kappa: Values, theta: Values, premium: Values, scale: Values = 1.0) -> Array:
        """With the quotes divided by `scale`. Arrays give a column for each of their entries."""
        persistence = np.exp(-kappa)
        ratio = variance_loading(kappa) / variance_loading(kappa + premium)
        floor = kappa * theta * (drift_loading(kappa) - ratio * drift_loading(kappa + premium))
        coefficients = np.array([theta * (1 - persistence), persistence, floor, ratio / scale])
        target, design = self._means
        return np.asarray(target - coefficients.T @ design.T).T

    def derivative(self, params: Array) -> Array:
        kappa, theta, premium = params.tolist()
        persistence, drift, speed = np.exp(-kappa), kappa * theta, kappa + premium
        a_star, c_star = variance_loading(speed), drift_loading(speed)
        (a_slope, c_slope), (a_star_slope, c_star_slope) = map(loading_slopes, (kappa, speed))
        ratio = variance_loading(kappa) / a_star
        by_drift = drift_loading(kappa) - ratio * c_star
        ratio_by_premium, ratio_alone = -ratio * a_star_slope / a_star, a_slope / a_star
        floor_by_premium = -drift * (ratio_by_premium * c_star + ratio * c_star_slope)
        floor_alone = theta * by_drift + drift * (c_slope - ratio_alone * c_star)
        # Kappa acts alone, and also through the risk-neutral speed as the premium does.
        coefficients = [
            [theta * persistence, 1 - persistence, 0.0],
            [-persistence, 0.0, 0.0],
            [floor_alone + floor_by_premium, kappa * by_drift, floor_by_premium],
            [ratio_alone + ratio_by_premium, 0.0, ratio_by_premium],
        ]
        return -self._means[1] @ np.array(coefficients)


def independent_columns(matrix: Array) -> list[int]:
    """The positions of the columns that are not combinations of earlier ones."""
    kept: list[int] = []
    basis = matrix[:, :0]
    for position, column in enumerate(matrix.T):
        rest = column - basis @ (column @ basis)
        if np.linalg.norm(rest) > 1e-5 * np.linalg.norm(column):
            kept.append(position)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return kept
