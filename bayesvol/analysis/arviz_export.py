"""A fit with the groups that ArviZ's model checks and comparisons read.

posterior              the free parameters, thinned; `paths` and `sample_stats` have the same draws
log_likelihood         log p(a date's data | earlier data, parameters), the paths integrated out
log_prior              by top-level prior
posterior_predictive   data from each draw, with a fresh latent path
prior                  the same parameters, and `prior_predictive` their data
observed_data          a variable for each series that has a density, on the dates when any has
constant_data          fixed parameters, and series that are only conditioned on
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesvol.analysis.pointwise import pointwise_likelihood
from bayesvol.analysis.prior_predictive import prior_predictive
from bayesvol.arrays import Array, Seed
from bayesvol.bayes.inference_data import DRAWS, variable_name
from bayesvol.bayes.priors import Prior
from bayesvol.errors import ModelWarning, require_count, warn

if TYPE_CHECKING:
    from bayesvol.bayes.posterior import Posterior
    from bayesvol.families.base import Model

_FEWEST_DRAWS = 40
_MOST_PANELS = 40  # ArviZ's own limit
_ARVIZ_DIMENSIONS = ("sample", "group", "component")
_LOUD_NOISE = 2.0


def export(posterior: Posterior, draws: int, seed: Seed) -> xr.DataTree:
    require_count("draws", draws, _FEWEST_DRAWS)
    model, idata, rng = posterior.model, posterior.idata, np.random.default_rng(seed)
    series = {name: each.values for name, each in model.modelled_series().items()}
    given = _by_column(model, model.data.inputs)
    sources = {name: _source(name, values, given) for name, values in series.items()}
    seen = np.isfinite([*series.values()]).any(axis=0)
    chosen, dates = _chosen_draws(idata, draws), {"date": model.dates[seen]}
    thinned = idata["posterior"].to_dataset().sel(draw=chosen)
    coords = {name: thinned[name].to_numpy() for name in DRAWS}
    ends = [f"{path}_end" for path in model.latents]
    values = {k: thinned[variable_name(k)].to_numpy().ravel() for k in (*model.parameters, *ends)}

    def by_date(tables: Mapping[str, Array], coords: Mapping[str, Any]) -> xr.Dataset:
        return _dataset(
            {name: table[..., seen] for name, table in tables.items()}, {**coords, **dates}
        )

    def simulated(datasets: Iterable[Mapping[str, Any]]) -> dict[str, Array]:
        split = [_by_column(model, each) for each in datasets]
        tables = {name: np.array([each[sources[name]] for each in split]) for name in series}
        # Far out in the priors, a simulation can overflow.
        return {k: np.where(np.isfinite(v + series[k]), v, np.nan) for k, v in tables.items()}

    names = _plotted(posterior)
    with np.errstate(all="ignore"):
        replicates = simulated(model.replicates(values, rng))
        prior, prior_data = prior_predictive(
            model, names, thinned.sizes["chain"] * chosen.size, rng
        )
        prior_series = simulated(prior_data)
    pointwise = pointwise_likelihood(model, values, rng)
    name = next(iter(series)) if len(series) == 1 else "joint"
    likelihood = by_date({name: _never_constant(pointwise.table)}, coords)
    likelihood.attrs = {"particle_noise": pointwise.noise}
    doubts = _noise_doubts(pointwise.noise)

    others = {name: given[name] for name in given if name not in sources.values()}
    constants = by_date(others, {}) if others else xr.Dataset()
    paths = idata["paths"].to_dataset()
    one_chain = {"chain": [0], "draw": np.arange(len(replicates[next(iter(series))]))}
    groups = {
        "posterior": _dataset({name: thinned[variable_name(name)] for name in names}, coords),
        "paths": paths.sel(draw=np.intersect1d(chosen, paths["draw"])),
        "sample_stats": idata["sample_stats"].to_dataset().sel(draw=chosen),
        "log_likelihood": likelihood,
        "log_prior": _dataset(_log_priors(model, values), coords),
        "posterior_predictive": by_date(replicates, coords),
        "prior": _dataset(prior, one_chain),
        "prior_predictive": by_date(prior_series, one_chain),
        "observed_data": by_date(series, {}),
        "constant_data": constants.assign({_name(k): v for k, v in model.priors.fixed.items()}),
    }
    groups["posterior"].attrs = dict(thinned.attrs)
    tree = xr.DataTree.from_dict({k: v.copy(deep=True) for k, v in groups.items() if v.data_vars})
    tree.attrs["doubts"] = "\n".join([*doubts, *posterior.doubts])
    return tree


def _chosen_draws(idata: xr.DataTree, total: int) -> np.ndarray:
    """Evenly spaced in each chain, and if there are enough, among those whose paths are kept."""
    each = math.ceil(total / idata["posterior"].sizes["chain"])
    pool = idata["paths" if each <= idata["paths"].sizes["draw"] else "posterior"]["draw"]
    return np.asarray(pool)[np.unique(np.arange(each) * pool.size // each)]


def _plotted(posterior: Posterior) -> list[str]:
    """ArviZ's densities and weights fail on a constant, and its figures on too many variables."""
    model, varying = posterior.model, list(posterior.diagnostics.table.index)
    names = [name for name in varying if name in model.parameters]
    if len(names) > _MOST_PANELS:
        return [name for name in names if not model.parameters[name].minor]
    return names or varying


def _name(name: str) -> str:
    return f"{name}_" if name in _ARVIZ_DIMENSIONS else variable_name(name)


def _dataset(arrays: Mapping[str, Any], coords: Mapping[str, Any]) -> xr.Dataset:
    shape = [len(labels) for labels in coords.values()]
    variables = {_name(k): (list(coords), np.asarray(v).reshape(shape)) for k, v in arrays.items()}
    return xr.Dataset(variables, coords)


def _by_column(model: Model, data: Mapping[str, Any]) -> dict[str, Array]:
    """Data like the model's inputs, with each column of a table under a name of its own."""
    found: dict[str, Array] = {}
    for name, values in data.items():
        given, table = model.data.inputs[name], np.asarray(values, float)
        names = [name] if given.ndim == 1 else [f"{name}[{column}]" for column in given.columns]
        found |= dict(zip(names, table.reshape(len(table), -1).T, strict=True))
    return found


def _source(name: str, values: Array, columns: Mapping[str, Array]) -> str:
    """The column that a modelled series is, which the model may know by another name."""
    known = np.isfinite(values)
    same = [key for key, column in columns.items() if np.array_equal(column[known], values[known])]
    return name if name in columns else same[0]


def _log_priors(model: Model, values: Mapping[str, Array]) -> dict[str, Array]:
    found = model.log_priors(values)
    for name in found:
        if isinstance(prior := model.priors.get(name), Prior) and prior.is_cut:
            found[name] = found[name] - np.log(np.diff(prior.uncut().cdf(prior.support)))
    return found or {"none": _never_constant(np.zeros(len(next(iter(values.values())))))}


def _never_constant(table: Array) -> Array:
    """ArviZ refuses to smooth weights that are all equal, as fixed parameters make them."""
    tilt = np.linspace(-1e-9, 1e-9, len(table))
    return (table.T + np.multiply.outer(np.ptp(table, axis=0) == 0, tilt)).T


def _noise_doubts(noise: float) -> list[str]:
    if noise <= _LOUD_NOISE:
        return []
    doubt = (
        "This model's log_likelihood comes from a particle filter, whose noise lowers elpd_loo, "
        f"and raises p_loo, by about {noise:.0f}. It also blurs the likelihood's sensitivity. "
        "To tell models that close apart, use bayesvol.rank."
    )
    warn(doubt, ModelWarning)
    return [doubt]
