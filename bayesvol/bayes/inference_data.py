"""A run of the sampler as the DataTree that ArviZ takes, in the data's units.

posterior      every draw of the parameters, and each path's average and last value
paths          every `thin`-th draw of the latent paths, by date
sample_stats   the sampler's statistics, under PyMC's names
observed_data  the model's data
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesvol.bayes.chains import Run

if TYPE_CHECKING:
    import xarray as xr

    from bayesvol.families.base import Model

DRAWS = ("chain", "draw")


def variable_name(name: str) -> str:
    """A parameter can bear a user's column name, and a DataTree refuses some of those."""
    if name in (*DRAWS, "date", "", ".", ".."):
        return f"{name}_"
    return name.replace("/", "\N{DIVISION SLASH}")


def to_datatree(model: Model, run: Run) -> xr.DataTree:
    import xarray as xr

    scalars, paths = {}, {}
    for name, parameter in model.parameters.items():
        vector, position = parameter.element or (name, None)
        draws = run.records[vector] if position is None else run.records[vector][..., position]
        fixed = model.priors.fixed.get(name)
        values = parameter.from_standard(draws) if fixed is None else np.full(draws.shape, fixed)
        scalars[variable_name(name)] = (DRAWS, values)
    for name, latent in model.latents.items():
        for part in (f"{name}_mean", f"{name}_end"):
            scalars[part] = (DRAWS, latent.from_standard(run.records[part]))
        # A path may run one step past the data; that step is `<name>_end`.
        dated = run.paths[name][..., : len(model.data)]
        paths[name] = ((*DRAWS, "date"), latent.from_standard(dated).astype(np.float32))
    statistics = {k: (DRAWS, v) for k, v in run.statistics.items()}

    observed: dict[str, Any] = {}
    for name, given in model.data.inputs.items():
        if given.ndim == 1:
            observed[name] = ("date", given.to_numpy(copy=True))
        else:
            columns = {f"{name}_column": np.array(given.columns, dtype=object)}
            observed[name] = xr.DataArray(given.to_numpy(copy=True), columns, ("date", *columns))

    chains, length = run.statistics["diverging"].shape
    coords = {"chain": np.arange(chains), "draw": np.arange(length)}
    dates = {"date": model.dates}
    groups = {
        "posterior": xr.Dataset(scalars, coords, {"inference_library": run.library}),
        "paths": xr.Dataset(paths, coords | dates | {"draw": np.arange(0, length, run.thin)}),
        "sample_stats": xr.Dataset(statistics, coords),
        "observed_data": xr.Dataset(observed, dates),
    }
    return xr.DataTree.from_dict(groups)
