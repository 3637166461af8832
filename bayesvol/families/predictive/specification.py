"""The model's parameters and default priors, and where each sits in the graph."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesvol.analysis.sensitivity import log_density
from bayesvol.arrays import Array
from bayesvol.bayes import priors as laws
from bayesvol.bayes.priors import Prior, prior_form
from bayesvol.bayes.program import Program
from bayesvol.bayes.recurrences import smooth
from bayesvol.families.predictive.clustering import Clustering
from bayesvol.families.predictive.dynamics import coordinates
from bayesvol.families.predictive.names import Names
from bayesvol.families.predictive.process import System
from bayesvol.families.predictive.robust import rough_shocks, tamed, usual_spread
from bayesvol.parameters import CORRELATION, LOG_VARIANCE, POSITIVE, RETURN, Parameter

# The reference prior of a stationary AR(1). Its weight near one offsets least squares' pull away.
_ROOT_PRIOR = laws.beta(0.5, 0.5, -1, 1)
_CORRELATION_PRIOR = laws.beta(1, 1, -1, 1)
_CLUSTERING = (
    Parameter("phi_h", "persistence of h", laws.beta(5, 1.5, -1, 1), CORRELATION, start=0.7),
    Parameter("sigma_h", "volatility of h", laws.half_normal(1), POSITIVE, start=0.5),
    Parameter("loading", "of the predictors' log variance on h", laws.normal(1, 0.5)),
    Parameter("tau", "widening of a return by a predictor's leap", laws.half_normal(0.5), POSITIVE),
)
_VECTORS = ("one_period", "scales", "tails", "clustering", "means", "roots", "partials")
_IMPLIED = ("coefficients", "transition", "correlations")


class Specification:
    """The graph takes the predictors from the least persistent to the most.

    Its coordinates are smoothest in that order, and the order of the user's columns then plays
    no part.
    """

    def __init__(
        self, returns: Array, x: Array, names: Names, errors: str, prior_r_squared: float
    ) -> None:
        self._returns, self._names, self._errors = returns, names, errors
        self._x = x = x[~np.isnan(x).any(axis=1)]
        self._slope_sd = math.sqrt(prior_r_squared)
        self.scale = float(np.nanstd(returns)) or 1.0
        self.centres, self.spreads = x.mean(axis=0), np.where(np.ptp(x, axis=0), x.std(axis=0), 1)
        z = (x - self.centres) / self.spreads
        if errors == "sv":
            # One leap in a predictor would multiply its sd, and so tighten its slope's prior.
            self.scale, self.spreads = float(usual_spread(returns)), usual_spread(x)
            self.centres, z = np.median(x, axis=0), tamed(x)
            z = (z - z.mean(axis=0)) / np.where(np.ptp(z, axis=0), z.std(axis=0), 1)
        self.autocorrelations = (z[1:] * z[:-1]).sum(axis=0) / len(z)
        if errors == "sv":
            # Chains start from these, and would amplify the last digits that units disturb.
            self.autocorrelations = self.autocorrelations.round(9)
        self.order = np.argsort(self.autocorrelations.round(9), kind="stable")
        # Wide enough for any line through the data, however far from zero the predictors lie.
        self._intercept_sd = 5 * math.hypot(1, *(self._slope_sd * self.centres / self.spreads))

    @property
    def _places(self) -> list[int]:
        return [*map(int, np.argsort(self.order)), len(self.order)]

    def parameters(self) -> list[Parameter]:
        return [*self._return_parameters(), *self._predictor_parameters()]

    def _return_parameters(self) -> list[Parameter]:
        names, k = self._names, len(self.centres)
        meanings = ["expected return when the predictors are zero", *["slope"] * k]
        scales = [self.scale, *(self.scale / self.spreads)]
        priors = [laws.normal(0, self._intercept_sd), *[laws.normal(0, self._slope_sd)] * k]
        places = [0, *(1 + place for place in self._places[:k])]
        units = ["{unit}", *["{unit} per unit of predictor"] * k]
        parameters = [
            Parameter(name, meaning, prior, scale=scale, element=("one_period", place), unit=unit)
            for name, meaning, prior, scale, place, unit in zip(
                names.one_period, meanings, priors, scales, places, units, strict=True
            )
        ]
        if names.horizon > 1:
            parameters[:0] = [
                Parameter(
                    name,
                    f"{p.meaning}, over {names.horizon} periods",
                    scale=p.scale,
                    element=("coefficients", place),
                    unit=p.unit,
                )
                for name, p, place in zip(names.coefficients, parameters, places, strict=True)
            ]
        sigma = Parameter(names.sigma, "sd of the return's shock", laws.log_normal(1, 1), POSITIVE)
        parameters.append(replace(sigma, scale=self.scale, element=("scales", k), unit=RETURN))
        if self._errors == "t":
            nu = Parameter(names.nu, "degrees of freedom", laws.exponential(10, above=2))
            parameters.append(replace(nu, support=(2.0, math.inf), element=("tails", 0)))
        if self._errors == "sv":
            parameters[-1] = replace(parameters[-1], meaning=f"{sigma.meaning}, at the median h")
            parameters += [
                replace(p, name=name, element=("clustering", place))
                for place, (p, name) in enumerate(zip(_CLUSTERING, names.clustering, strict=True))
            ]
        return parameters

    def latents(self) -> list[Parameter]:
        h = Parameter("h", "log variance", shift=2 * math.log(self.scale), unit=LOG_VARIANCE)
        return [h] if self._errors == "sv" else []

    def _predictor_parameters(self) -> list[Parameter]:
        names, places, k = self._names, self._places, len(self.centres)
        parameters = []
        for i, spread in enumerate(self.spreads):
            shock = laws.log_normal(math.sqrt(1 - self.autocorrelations[i] ** 2), 1)
            mean = Parameter(names.means[i], "predictor's long-run mean", laws.normal(0, 3))
            sigma = Parameter(names.scales[i], "sd of the predictor's shock", shock, POSITIVE)
            mean, sigma = (replace(p, unit="the predictor's unit") for p in (mean, sigma))
            parameters += [
                replace(mean, scale=spread, shift=self.centres[i], element=("means", places[i])),
                replace(sigma, scale=spread, element=("scales", places[i])),
            ]
        dynamics = [
            Parameter(
                name,
                "weight on its own lag" if i == j else "the first's weight on the second's lag",
                scale=float(self.spreads[i] / self.spreads[j]),
                element=("transition", places[i] * k + places[j]),
                unit="no unit" if i == j else "the first's unit over the second's",
            )
            for i, row in enumerate(names.phi)
            for j, name in enumerate(row)
        ]
        dynamics += [
            Parameter(
                name,
                "correlation with the return's shock" if i == k else "correlation of their shocks",
                support=CORRELATION,
                element=("correlations", places[i] * (k + 1) + places[j]),
            )
            for (i, j), name in names.rho.items()
        ]
        if k == 1:
            # These two are then the graph's own coordinates, and so can take a prior.
            phi, rho = dynamics
            dynamics = [
                replace(phi, prior=_ROOT_PRIOR, support=CORRELATION, element=("roots", 0)),
                replace(rho, prior=_CORRELATION_PRIOR, element=("partials", 0)),
            ]
        return [replace(p, minor=k > 1) for p in parameters + dynamics]

    def log_prior_of_dynamics(self, system: System) -> Array:
        """Of several predictors' roots and couplings. The partial correlations' priors are flat."""
        rows, columns = np.ix_(self.order, self.order)
        roots, couplings = coordinates(system.phi[:, rows, columns], system.cov[:, rows, columns])
        return log_density(_ROOT_PRIOR, roots).sum(axis=1) - 0.5 * (couplings**2).sum(axis=(1, 2))

    def graph(self, dates: pd.Index, standardized: bool) -> Program:
        order, (n, k) = self.order, self._x.shape
        columns = [self._names.slopes[i] for i in order]
        # A return more than one period past the predictors has no row to be predicted from.
        y = self._returns[1 : n + 1]
        x, origin = self._x, np.zeros(k)
        if standardized:
            x, origin = (x - self.centres) / self.spreads, self.centres / self.spreads
        program = Program(
            "bayesvol.families.predictive.graph",
            options={"fat_tails": self._errors == "t", "whitened": False},
            data={
                "observed_returns": y / self.scale if standardized else y,
                "observed_predictors": x[:, order],
                "paired": (np.arange(y.size) < n - 1).astype(float),
                "rows": np.arange(float(y.size)),
                "origin": origin[order],
                "horizon": np.array(float(self._names.horizon)),
            },
            coords={
                "date": dates[1 : n + 1],
                "predictor_date": dates[:n],
                "predictor": [self._names.columns[i] for i in order],
                "term": ["intercept", *columns],
                "one": [0],
                "shock": range(k + 1),
                "pair": range(k * (k + 1) // 2),
                "entry": range(k * k),
                "shock_entry": range((k + 1) ** 2),
            },
        )
        return self._with_path(program, standardized) if self._errors == "sv" else program

    def _with_path(self, program: Program, standardized: bool) -> Program:
        returns, n = self._returns, len(self._x)
        surprise = np.full(returns.size, np.nan)
        surprise[:n] = (rough_shocks(self._x) ** 2).mean(axis=1)
        own = ((returns - np.nanmedian(returns)) / self.scale) ** 2
        squares = np.nanmean([own, surprise], axis=0)
        # The first guess must reach up to a leap, from which a Newton step would be far too short.
        variance = np.maximum(smooth(squares.clip(max=9), 4), squares / 9) + 0.01
        rows = len(program.coords["date"])
        data = {
            "reference": np.log(variance) + (0 if standardized else 2 * math.log(self.scale)),
            "predictor_rows": np.arange(float(n)),
            "row_scales": np.sqrt(variance[1 : rows + 1] * (1 + 0.1 * surprise[:rows])),
        }
        return replace(
            program.with_data(data),
            graph="bayesvol.families.predictive.clustered_graph",
            options={"whitened": False},
            coords={**program.coords, "step": range(returns.size), "law": Clustering._fields},
            paths={"h": "reference"},
        )

    def completed(self, program: Program, standardized: bool) -> Program:
        """Give the program the same vectors and records whatever the predictors and the horizon."""
        placed = sorted((p.element, p.name) for p in self.parameters() if p.prior and p.element)
        vectors = {v: [name for (vector, _), name in placed if vector == v] for v in _VECTORS}
        priors, k = dict(program.priors), len(self.centres)
        if k > 1:
            spare = Names(self._names.columns, self._names.horizon)
            for vector, count, prior in (
                ("roots", k, _ROOT_PRIOR),
                ("partials", k * (k + 1) // 2, _CORRELATION_PRIOR),
            ):
                vectors[vector] = [spare.unique(f"{vector} {i}") for i in range(count)]
                priors |= dict.fromkeys(vectors[vector], prior)
        for p in self.parameters() if standardized else []:
            # As its default law with no width, a fixed value needs no compilation of its own.
            if p.prior and not isinstance(value := priors[p.name], Prior):
                priors[p.name] = replace(p.prior, loc=value, scale=1e-12 * max(abs(value), 1))
        vectors = {name: members for name, members in vectors.items() if members}
        starts = dict(zip(vectors["roots"], self.autocorrelations[self.order], strict=True))
        starts |= program.starts
        records = [*vectors, *_IMPLIED]
        program = replace(program, priors=priors, vectors=vectors, starts=starts, records=records)
        return _whitened(program) if standardized else program


def _whitened(program: Program) -> Program:
    """With what `whitening.py` needs, if the means' and coefficients' priors are all normal."""
    members = (*program.vectors["one_period"], *program.vectors["means"])
    if any(prior_form(program.priors[name]) != Prior("Normal") for name in members):
        return program
    numbers = program.numbers()
    y, x = numbers["observed_returns"], numbers["observed_predictors"]
    scales, pairs = numbers.get("row_scales", np.ones(y.size))[:, None], len(x) - 1
    both = np.column_stack([np.ones(pairs), x[:-1], x[1:]]) / scales[:pairs]
    target = y[:pairs] / scales[:pairs, 0]
    noise = scales * max(float((target - both @ np.linalg.lstsq(both, target)[0]).std()), 0.01)

    design = np.column_stack([np.ones(y.size), x[: y.size] + numbers["origin"]])
    stacked = np.vstack([design * numbers["one_period_scale"] / noise, np.eye(design.shape[1])])
    orthogonal, triangle = np.linalg.qr(stacked)
    root = np.linalg.inv(triangle)
    gain = root @ orthogonal[: y.size].T / noise.T
    offset = -gain @ design @ numbers["one_period_loc"]
    log_jacobian = np.log(np.abs(root.diagonal())).sum()
    ridge = {"gain": gain, "offset": offset, "root": root, "log_jacobian": log_jacobian}
    program = program.with_data({f"ridge_{part}": values for part, values in ridge.items()})
    return replace(program, options={**program.options, "whitened": True})
