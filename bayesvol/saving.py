"""A fit written as one netCDF file, with no pickle. docs/saved-fits.md describes the format."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

import bayesvol
from bayesvol.bayes.priors import Prior
from bayesvol.errors import DataError
from bayesvol.files import PathLike, replacing
from bayesvol.interrupts import CTRL_C, postponed
from bayesvol.version import __version__

if TYPE_CHECKING:
    from bayesvol.analysis.filtering import Filtered
    from bayesvol.classical.estimate import Estimate
    from bayesvol.families.base import Model
    from bayesvol.parameters import Values

FORMAT_VERSION = 3
POSTERIOR_GROUPS = ("posterior", "paths", "sample_stats", "observed_data")


def save(result: Any, path: PathLike) -> None:
    model = result.model
    description = {"model": _describe_model(model)}
    groups = {"inputs": _inputs_group(model)}
    is_posterior, is_filter = hasattr(result, "idata"), hasattr(result, "_fit")
    if description["model"]["class"] == "StateSpaceModel":
        if not (is_posterior or is_filter):
            raise DataError("Of a model of your own, only a posterior or a filter can be saved.")
        description["equations"] = model.posterior_type._describe_equations(*marked_draws(result))
    if is_filter:
        description["filtered"], groups["filtered"] = _describe_filter(result)
        fitted = result._fit.model
        if fitted is not model and fitted.data.inputs.keys() - fitted.modelled_series().keys():
            description["fitted"], groups["fitted"] = _describe_model(fitted), _inputs_group(fitted)
    elif is_posterior:
        description["posterior"] = result.sampling
        groups |= {name: result.idata[name].to_dataset() for name in POSTERIOR_GROUPS}
    else:
        description["estimate"], groups["estimate"] = _describe_estimate(result)
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {
        "bayesvol_format_version": FORMAT_VERSION,
        "bayesvol_version": __version__,
        "bayesvol_description": json.dumps(description, default=lambda value: value.item()),
    }
    # A checksum turns damage inside an array into an error instead of a wrong number.
    encoding = {
        f"/{group}": {
            name: {"fletcher32": True}
            for name, variable in dataset.data_vars.items()
            if variable.size and variable.ndim
        }
        for group, dataset in groups.items()
    }
    if Path(path).is_dir():
        raise DataError(f"{path} is a folder. Give a file name, such as fit.nc.")
    # HDF5 does not recover from a failed write, so the disk is left to Python.
    with postponed(CTRL_C):
        contents = tree.to_netcdf(engine="h5netcdf", encoding=encoding)
    with replacing(path) as temporary:
        temporary.write_bytes(contents)


def marked_draws(result: Any) -> tuple[Model, Values, Values]:
    """The parameters and paths at which a user's equations are evaluated, to know them again."""
    model = result.model
    if hasattr(result, "idata"):
        return model, *result.path_draws()
    end = result._end
    shape = len(next(iter(end.values()))), len(model.data)
    paths = {name: np.broadcast_to(end[f"{name}_end"][:, None], shape) for name in model.latents}
    return model, end, paths


def _describe_filter(filtered: Filtered) -> tuple[dict[str, Any], xr.Dataset]:
    fit, tables = vars(filtered._fit), filtered._tables
    draws = {"values": filtered._values, "end": filtered._end}
    description: dict[str, Any] = {
        "fit": {name: value for name, value in fit.items() if name not in ("model", "values")},
        "tables": {name: list(table.columns) for name, table in tables.items()},
    }
    arrays: dict[str, Any] = {"tables": (("row", "column"), np.hstack(list(tables.values())))}
    for name, each in draws.items():
        description[name] = list(each)
        arrays[name] = (f"{name}_name", f"{name}_draw"), np.array(list(each.values()), float)
    return description, xr.Dataset(arrays)


def _describe_model(model: Model) -> dict[str, Any]:
    # A user's subclass is saved as the family that it extends.
    kind = next(c for c in type(model).__mro__ if _is_public(c))
    index = model.data.index
    return {
        "class": kind.__name__,
        "options": model.options,
        "units": asdict(model.units),
        "priors": {k: asdict(v) if isinstance(v, Prior) else v for k, v in model.priors.items()},
        "notes": model.notes,
        "index": {
            "name": None if index.name is None else str(index.name),
            **_describe_index(index),
        },
        "labels": {
            name: str(values.name) if values.ndim == 1 else list(values.columns)
            for name, values in model.data.inputs.items()
        },
    }


def _is_public(kind: type) -> bool:
    return kind.__module__.startswith("bayesvol.") and kind.__name__ in bayesvol.__all__


def _describe_index(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "period", "freq": index.freqstr}
    if not isinstance(index, pd.DatetimeIndex):
        return {"kind": "integer"}
    zone = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
    if index.tz is not None and zone is None:
        # dateutil knows a zone by its file; what is left is a fixed offset.
        _, found, name = getattr(index.tz, "_filename", "").rpartition("zoneinfo/")
        zone = name if found else "UTC" if str(index.tz) == "UTC" else f"{index[0]:%:z}"
    return {"kind": "datetime", "unit": index.unit, "tz": zone}


def _inputs_group(model: Model) -> xr.Dataset:
    index = model.data.index
    arrays: dict[str, Any] = {"index": ("row", np.asarray(getattr(index, "asi8", index), np.int64))}
    for name, values in model.data.inputs.items():
        arrays[name] = (("row", f"{name}_column")[: values.ndim], values.to_numpy())
    return xr.Dataset(arrays)


def _describe_estimate(estimate: Estimate) -> tuple[dict[str, Any], xr.Dataset]:
    description = {
        "method": estimate.method,
        "converged": bool(estimate.converged),
        "log_likelihood": estimate.log_likelihood,
        "statistics": dict(estimate.statistics),
        "facts": dict(estimate.facts),
        "notes": estimate.notes,
        "call": estimate.call,
        "bounded": estimate.bounded,
        "tests": {name: asdict(test) for name, test in estimate.tests.items()},
        "parameters": list(estimate.params.index),
        "paths": list(estimate.paths.columns),
    }
    arrays = {
        "params": ("parameter", estimate.params.to_numpy()),
        "cov": (("parameter", "other_parameter"), estimate.cov.to_numpy()),
    }
    if not estimate.paths.empty:
        paths = estimate.paths.reindex(estimate.model.data.index)
        arrays["paths"] = (("row", "path"), paths.to_numpy(float))
    return description, xr.Dataset(arrays)
