"""What a posterior of the OU model gives beyond any posterior."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import band
from bayesvol.arrays import Array
from bayesvol.bayes.posterior import Posterior
from bayesvol.errors import Message
from bayesvol.families.ou.laws import Laws
from bayesvol.families.ou.statistics import SLOPE
from bayesvol.reporting.doubts import marks_doubts
from bayesvol.reporting.tables import Summary
from bayesvol.reporting.words import number, with_range

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.ou.model import OUVariance

HYPOTHESES = {
    "gamma > 0": ("gamma", 1, "expected returns rise with variance"),
    "rho < 0": ("rho", -1, "the price falls when variance jumps"),
    "merton_alpha < 0": ("merton_alpha", -1, "Merton's intercept, in theory zero, is negative"),
}
# gamma is in doubt if the jumps move with v beyond chance, and that shifts it beyond its error.
_CLEAR_T, _NOTABLE_SHIFT = 3.0, 2.0
_FORECAST_CAUTION = (
    "Do not rely on this fit's forecasts of returns, or on its value at risk and expected "
    "shortfall: they carry a gamma that the returns do not show."
)
TRY_PERSISTENT = Message(
    *(
        f"Try {option}, under which the proxy can fall as prices rise, and jumps cluster."
        for option in ('proxy_error="persistent"', "--proxy-error persistent")
    )
)
TRY_CLUSTERING = Message(
    *(
        f"Try {option} with a free clustering, under which jumps grow with the variance."
        for option in ('jumps="inverse_gaussian"', "--jumps inverse_gaussian")
    )
)


class OUPosterior(Posterior):
    """Each path is a table by date with `mean`, `lower` and `upper`; `path` takes another band."""

    model: OUVariance
    _own_paths = ("jumps",)

    @cached_property
    def variance(self) -> pd.DataFrame:
        """v at the end of each return's period, on the proxy's scale. `volatility` is its root."""
        return self.path("v")

    @cached_property
    def jumps(self) -> pd.DataFrame:
        """What each period's jumps added to v by its end."""
        return self.path("jump")

    def path(self, name: str = "volatility", prob: float = 0.95) -> pd.DataFrame:
        """Here "variance" is the latent path "v", and "jumps" is "jump"."""
        return super().path(
            "v" if name == "variance" else "jump" if name == "jumps" else name, prob
        )

    @property
    def hypotheses(self) -> pd.DataFrame:
        """The `probability` of each of the paper's findings. NaN for what is fixed.

        An intercept of exactly zero has no probability of its own. A probability near 0 or 1 for
        its sign speaks against Merton's condition, and one in between leaves it standing.
        """
        draws, rows = self.corrected().draws, {}
        for claim, (name, sign, meaning) in HYPOTHESES.items():
            share = (sign * draws[name] > 0).mean() if np.ptp(draws[name]) else np.nan
            rows[claim] = {"probability": share, "meaning": meaning}
        return pd.DataFrame.from_dict(rows, "index").rename_axis("hypothesis")

    def corrected(self) -> Self:
        """This fit, with the right `merton_alpha` if it was saved without `return_scale` in it.

        A saved fit opens with the draws that it was saved with. Any other comes back as it is.
        """
        return self._corrected or self

    def gamma_parts(self, prob: float = 0.95) -> pd.DataFrame:
        """gamma, as what the returns show plus what it borrows from the leverage effect.

        The model takes jumps to be independent of v. If the path's are larger when v is high,
        rho times them pulls returns down at those times, and gamma rises to undo that. The shocks
        of a persistent error can lend to it in the same way.
        """
        parts = self._gamma_parts[0]
        return band(np.column_stack(list(parts.values())), pd.Index(parts, name="part"), prob)

    @cached_property
    def caution(self) -> str | None:
        """Why gamma cannot be read as a price of risk, or None if nothing says so."""
        parts, t = self._gamma_parts
        gamma, shown, borrowed = (float(draws.mean()) for draws in parts.values())
        error = self.std_errors["gamma"]
        if not (abs(t) > _CLEAR_T and abs(borrowed) > _NOTABLE_SHIFT * error > 0):
            return None
        if self.model.proxy_error == "persistent":
            cause = (
                "shocks to v and to the proxy's error that move with the variance, which the model "
                "assumes they do not."
            )
        else:
            cause = (
                "rho times jumps that move with the variance, which the model assumes they do not. "
                "Jumps that cluster do that, and so does a proxy, such as the VIX, that can fall "
                "faster than its persistence allows."
            )
        caution = (
            "gamma cannot be read as a price of risk here, nor merton_alpha as a test of Merton's "
            f"condition. Of its {number(gamma)}, the returns' slope on the variance shows "
            f"{number(shown)}. The other {number(borrowed)} offsets {cause} See "
            f"gamma_parts() and the {SLOPE} in check(), and take gamma from estimate(). Forecasts "
            "of returns, and so the value at risk, carry this gamma."
        )
        advice = better_option(self.model)
        return caution + " " + advice if advice else caution

    @property
    def _forecast_caution(self) -> str | None:
        return _FORECAST_CAUTION if self.caution else None

    @property
    def problems(self) -> list[str]:
        found = super().problems
        if found and self.model.jumps == "gamma":
            found.append(
                "Gamma jumps can mix poorly, since each period either has a jump or has none. The "
                'default, jumps="inverse_gaussian", gives v the same moments and memory.'
            )
        if found and self.model.proxy_error == "persistent" and self.model.shift:
            found.append(
                "The persistent error ties each proxy to the return that it is paired with. If the "
                "proxy is dated by the close at which it is known, use a shift of 0."
            )
        return found

    def summary(self, prob: float = 0.95) -> Summary:
        summary = super().summary(prob)
        tables = summary.tables | {"The paper's hypotheses": self.hypotheses.dropna()}
        notes = (*filter(None, [self.correction]), *summary.notes)
        return replace(summary, tables=tables, notes=notes)

    @property
    def correction(self) -> str | None:
        """What `corrected` changes, if anything."""
        if self._corrected is None:
            return None
        return (
            "The version that saved this fit left return_scale out of merton_alpha. It is "
            f"{with_range(self._corrected.draws['merton_alpha'])}, not "
            f"{number(self.params['merton_alpha'])}. The hypotheses use the right value, and "
            "corrected() gives the fit with it."
        )

    @marks_doubts
    def plot_jumps(self) -> Figure:
        """The variance beside its proxy, and the jumps under it."""
        from bayesvol.families.ou.plots import plot_jumps

        return plot_jumps(self)

    @cached_property
    def _corrected(self) -> Self | None:
        saved = self.idata["posterior"]["merton_alpha"]
        right = Laws.of(self.values()).merton_alpha.reshape(saved.shape)
        if np.allclose(saved, right, rtol=1e-6, atol=1e-6 * self.model.level**0.5):
            return None
        idata = self.idata.copy()
        group = idata["posterior"].to_dataset()
        idata["posterior"] = group.assign(merton_alpha=(saved.dims, right))
        return type(self)(self.model, idata, self.sampling)

    @cached_property
    def _gamma_parts(self) -> tuple[dict[str, Array], float]:
        """Draws of each part, and the mean t-statistic of the borrowed one."""
        values, paths = self.path_draws()
        laws = Laws.of({name: column[:, None] for name, column in values.items()})
        v = paths["v"].astype(float)
        before, after = v[:, :-1], v[:, 1:]
        # What the shocks to the states account for of each return.
        per_jump = (laws.gamma * laws.loading + 2 * laws.rho) / (1 + laws.persistence)
        explained = per_jump * (after - laws.persistence * before - laws.jump_mean)
        # A return counts for less when its variance is high, here as in the likelihood.
        weights = 1 / (before + laws.jump_mean / 2)
        lever = weights * (before - np.average(before, 1, weights, keepdims=True))
        if (error := paths.get("error")) is None:
            spread = explained.std(axis=1) * np.linalg.norm(lever, axis=1)
        else:
            shock = error[:, 1:] - laws.error_persistence * error[:, :-1] - laws.error_drift(before)
            shock *= ~np.isnan(np.diff(self.model.readings)) / laws.noise
            diffusion = np.sqrt(laws.return_scale * laws.integrated(before, after))
            explained += laws.error_correlation * diffusion * shock
            spread = np.linalg.norm(lever * explained, axis=1)
        moment = (lever * explained).sum(axis=1)
        borrowed = -moment / (lever * before * laws.loading).sum(axis=1)
        gamma = values["gamma"]
        parts = {"gamma": gamma, "shown": gamma - borrowed, "borrowed": borrowed}
        return parts, float((moment / spread).mean()) if spread.all() else 0.0


def better_option(model: OUVariance) -> Message | None:
    """What is left to try, where the model misses the proxy's course."""
    if model.proxy_error == "independent":
        return TRY_PERSISTENT
    return None if model.priors.get("clustering") else TRY_CLUSTERING
