"""Saved fits, opened. `saving.py` writes them."""

import importlib
import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bayesvol
from bayesvol.analysis.filtering import Filtered, HeldFit
from bayesvol.bayes.posterior import Posterior
from bayesvol.bayes.priors import Prior
from bayesvol.classical.estimate import Call, Estimate
from bayesvol.classical.inference import HypothesisTest
from bayesvol.data.units import Units
from bayesvol.errors import DataError, ModelWarning, collecting_warnings, warn
from bayesvol.families.base import Model
from bayesvol.files import PathLike
from bayesvol.interrupts import CTRL_C, postponed
from bayesvol.saving import FORMAT_VERSION, POSTERIOR_GROUPS, marked_draws, save

__all__ = ["FORMAT_VERSION", "load", "save"]

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def load(path: PathLike, *, model: type[Model] | None = None) -> Posterior | Estimate | Filtered:
    """Open what `save` wrote. The file is read whole and closed.

    A file holds no code. For a fit of a class of your own, pass that class as `model`. Without it
    the fit still opens, for its draws, paths and summary.
    """
    tree = _read(Path(path).expanduser())
    try:
        description = json.loads(tree.attrs["bayesvol_description"])
        saved, is_own = description["model"], "equations" in description
        version = tree.attrs["bayesvol_format_version"]
        build = _own_class(description, model) if is_own else _built_in_class(saved, model, version)
        built = _restore_model(build, saved, tree["inputs"])
        if "estimate" in description:
            return _restore_estimate(built, description["estimate"], tree["estimate"])
        result: Posterior | Filtered
        if "filtered" in description:
            fitted = built
            if "fitted" in description:
                fitted = _restore_model(build, description["fitted"], tree["fitted"])
                with collecting_warnings():
                    built = fitted.with_data(**built.data.inputs)
                built._restore(fitted.units, saved["notes"])
            result = _restore_filter(built, fitted, description["filtered"], tree["filtered"])
        else:
            groups = {name: tree[name].to_dataset() for name in POSTERIOR_GROUPS}
            idata = xr.DataTree.from_dict(groups)
            result = built.posterior_type(built, idata, description["posterior"])
        if is_own and model:
            kind: Any = built.posterior_type
            kind._require_equations(description["equations"], *marked_draws(result))
        if result.caution:
            warn(result.caution, ModelWarning)
        return result
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise DataError(f"{path} is damaged: part of the fit is missing ({error}).") from None


def _own_class(description: dict[str, Any], kind: Any) -> Callable[..., Model]:
    # It brings PyMC, which the built-in models' fits open without.
    saved = importlib.import_module("bayesvol.statespace.saved")
    equations, options = description["equations"], description["model"]["options"]
    if kind is not None:
        saved.require_same_names(kind, equations, description["model"])
        return partial(kind, **options)
    return partial(saved.WithoutEquations, equations, options)


def _built_in_class(described: dict[str, Any], given: Any, version: int) -> Callable[..., Model]:
    # By its public name, which outlives any move of its module.
    name = str(described["class"])
    kind = getattr(bayesvol, name, None)
    if not (isinstance(kind, type) and issubclass(kind, Model)):
        raise DataError(
            f"The file holds a model that this bayesvol lacks, {name}. Upgrade bayesvol."
        )
    if not (given is None or (isinstance(given, type) and issubclass(given, kind))):
        raise DataError(f"The file holds a fit of {name}, so model= can only be a subclass of it.")
    implied = kind.options_of_format(version, described["labels"])
    return partial(given or kind, **implied | described["options"])


@postponed(CTRL_C)
def _read(path: Path) -> xr.DataTree:
    try:
        with path.open("rb") as file:
            start = file.read(len(_HDF5_SIGNATURE))
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}.") from None
    if not _HDF5_SIGNATURE.startswith(start):
        raise DataError(f"{path} is not a saved bayesvol fit: it is not a netCDF-4 file.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError, KeyError, RuntimeError):
        raise DataError(f"{path} is truncated or damaged. Copy it again, or refit.") from None
    version = tree.attrs.get("bayesvol_format_version")
    if version is None:
        raise DataError(f"{path} is a netCDF file, but not a fit that bayesvol saved.")
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path} has a newer format (version {version}) than this bayesvol reads "
            f"(version {FORMAT_VERSION}). Upgrade bayesvol."
        )
    return tree


def _restore_index(described: dict[str, Any], numbers: np.ndarray) -> pd.Index:
    if described["kind"] == "period":
        return pd.PeriodIndex.from_ordinals(numbers, freq=described["freq"])
    if described["kind"] == "integer":
        return pd.Index(numbers)
    dates = pd.DatetimeIndex(numbers.astype(f"datetime64[{described['unit']}]"))
    return dates.tz_localize("UTC").tz_convert(described["tz"]) if described["tz"] else dates


def _restore_model(build: Callable[..., Model], described: dict[str, Any], group: Any) -> Model:
    index = _restore_index(described["index"], group["index"].to_numpy())
    index = index.rename(described["index"]["name"])
    arguments = {
        key: pd.DataFrame(group[key].to_numpy(), index, labels)
        if isinstance(labels, list)
        else pd.Series(group[key].to_numpy(), index, name=labels)
        for key, labels in described["labels"].items()
    }
    arguments["priors"] = {
        key: replace(Prior(**prior), shape=tuple(prior["shape"]))
        if isinstance(prior, dict)
        else prior
        for key, prior in described["priors"].items()
    }
    units = Units(**described["units"])
    # The user saw the data's warnings when fitting, and the notes keep them.
    with collecting_warnings():
        model = build(**arguments, units=units.name)
    model._restore(units, described["notes"])
    return model


def _restore_filter(model: Model, fitted: Model, described: dict[str, Any], group: Any) -> Filtered:
    values, end = (
        dict(zip(described[name], group[name].to_numpy(), strict=True))
        for name in ("values", "end")
    )
    columns = iter(group["tables"].to_numpy().T)
    tables = {
        name: pd.DataFrame({label: next(columns) for label in labels}, model.data.index.copy())
        for name, labels in described["tables"].items()
    }
    fit: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in described["fit"].items()}
    return Filtered(model, tables, end, HeldFit(fitted, values, **fit))


def _restore_estimate(model: Model, described: dict[str, Any], group: Any) -> Estimate:
    names, columns = described.pop("parameters"), described.pop("paths")
    described |= {
        "params": pd.Series(group["params"].to_numpy(), names),
        "cov": pd.DataFrame(group["cov"].to_numpy(), names, names),
        "tests": {name: HypothesisTest(**test) for name, test in described["tests"].items()},
        "notes": tuple(described["notes"]),
        "bounded": described.get("bounded", False),
        "call": Call(*described["call"]) if described.get("call") else None,
    }
    if columns:
        described["paths"] = pd.DataFrame(group["paths"].to_numpy(), model.data.index, columns)
    with collecting_warnings():
        return Estimate(model, **described)
