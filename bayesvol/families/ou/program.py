"""What the graph needs of a model: its data, and first guesses that only affect speed."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.priors import Prior
from bayesvol.bayes.program import Program
from bayesvol.bayes.recurrences import smooth

if TYPE_CHECKING:
    from bayesvol.families.ou.model import OUVariance

_LEAST_NOISE = 0.03


def rough_noise(proxy: Array) -> float:
    """An error enters two neighbouring changes with opposite signs. Rounded, it has no units."""
    changes = np.diff(np.log(proxy[~np.isnan(proxy)]))
    variance = -(changes[1:] @ changes[:-1]) / max(changes.size - 1, 1)
    return round(math.sqrt(max(variance, _LEAST_NOISE**2)), 3)


def rough_persistent_error(proxy: Array) -> tuple[float, float]:
    """The shock and persistence that the error would have if it were all of the proxy's changes."""
    changes = np.diff(np.log(proxy[~np.isnan(proxy)]))
    variance = max(changes @ changes / max(changes.size, 1), _LEAST_NOISE**2)
    persistence = np.clip(1 - 2 * rough_noise(proxy) ** 2 / variance, 0.2, 0.9)
    return round(0.8 * math.sqrt(variance), 3), round(float(persistence), 3)


def make_program(model: OUVariance, standardized: bool) -> Program:
    level = model.level if standardized else 1.0
    series = {
        "returns": model.data.values("returns") / math.sqrt(level),
        "variance": model.readings / level,
    }
    rows = {name: np.flatnonzero(~np.isnan(values)) for name, values in series.items()}
    gaps = any(seen.size < len(model.data) for seen in rows.values())
    data = {f"observed_{name}": series[name][seen] for name, seen in rows.items()}
    persistent = model.proxy_error == "persistent"
    coords = {"date": model.dates} | ({"guide": [0, 1, 2, 3]} if persistent else {"one": [0]})
    if gaps:
        data |= {f"{name}_rows": seen.astype(float) for name, seen in rows.items()}
        coords["returns_date"] = model.dates[rows["returns"]]
        coords["variance_date"] = model.dates[rows["variance"] - model.shift]
    if persistent:
        data |= _first_persistent_course(series["variance"])
        paths = {"v": "reference", "jump": None, "error": None, "guides": "usual"}
    else:
        data |= _first_course(series["variance"])
        paths = {"v": None, "jump": None, "misreading": "reference", "log_rate": "usual_log_rate"}
    form = {"jumps": model.jumps, "persistent": persistent, "gaps": gaps}
    return Program(
        "bayesvol.families.ou.graph",
        options=form | {"reparameterized": standardized},
        data=data | (_ridges(model) if standardized else {}),
        coords=coords,
        paths=paths,
    )


def _first_course(proxy: Array) -> dict[str, Array]:
    logs, noise, read = np.log(proxy), rough_noise(proxy), ~np.isnan(proxy)
    smoothed = smooth(logs, 1.1 + 5 * noise)
    log_guess = np.where(read, logs, smooth(logs, 4))
    reference = np.where(read, np.clip((smoothed - logs) / noise, -2, 2), 0.0)
    return {
        "log_guess": log_guess,
        "read": read.astype(float),
        "reference": reference,
        "usual_log_rate": np.log([0.1]),
    }


def _first_persistent_course(proxy: Array) -> dict[str, Array]:
    return {
        "read": 1.0 - np.isnan(proxy),
        "reference": np.exp(smooth(np.log(proxy), 3)),
        "usual": np.array([0.5, 0.0, math.log(np.nanmean(proxy)), 0.0]),
    }


def _ridges(model: OUVariance) -> dict[str, Array]:
    """How far each standard variable moves along its ridge. A tight prior holds it back."""
    priors, rows = model.priors.standardized(), len(model.data)
    slopes = dict.fromkeys(("eta", "alpha", "gamma"), 0.0)
    for name in ("alpha", "gamma"):
        if isinstance(prior := priors[name], Prior) and prior.support == (-math.inf, math.inf):
            slopes[name] = prior.scale / (prior.scale**2 + 1 / rows)
    if isinstance(prior := priors["eta"], Prior) and prior.support == (0.0, math.inf):
        spread = np.log(prior.quantile(0.84) / prior.quantile(0.16)) / 2
        slopes["eta"] = 3 * spread**2 / (spread**2 + 10 / rows)
    return {f"{name}_ridge": np.array(slope) for name, slope in slopes.items()}
