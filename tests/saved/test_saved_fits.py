import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bayesvol as bv
from bayesvol.families.base import Model

FOLDER = Path(__file__).parent


@pytest.mark.parametrize(
    "file", sorted(FOLDER.glob("*/*.nc")), ids=lambda f: f"{f.parent.name}/{f.stem}"
)
def test_a_fit_saved_by_an_earlier_release_opens_whole(file):
    fit, expected = bv.load(file), json.loads(file.with_suffix(".json").read_text())
    assert fit.params.to_dict() == pytest.approx(expected["params"], nan_ok=True)
    assert len(fit.model.data) == expected["rows"]
    assert fit.model.title in str(fit)
    if isinstance(fit, bv.Posterior):
        assert np.isfinite(fit.forecast(2).volatility.to_numpy()).all()


@pytest.mark.parametrize("file", sorted(FOLDER.glob("*/*-posterior.nc")), ids=lambda f: f.stem)
def test_path_gives_the_variance_and_every_band_that_is_an_attribute(file):
    fit = bv.load(file)
    squares = fit.model.volatility_paths(*fit.path_draws()) ** 2
    assert fit.path("variance")["mean"].to_numpy() == pytest.approx(squares.mean(axis=0), rel=1e-5)
    names = ["volatility", "variance", "jumps", "premium", "variance_premium", "expected_return"]
    for name in names:
        if hasattr(fit, name):
            wide, narrow = getattr(fit, name), fit.path(name, 0.5)
            assert wide.equals(fit.path(name))
            assert (narrow["upper"] < wide["upper"]).all()


def test_every_built_in_model_has_saved_fits_in_the_format_that_it_writes(estimate, tmp_path):
    estimate.save(tmp_path / "fit.nc")
    version = xr.load_datatree(tmp_path / "fit.nc").attrs["bayesvol_format_version"]
    public = (getattr(bv, name) for name in bv.__all__ if name != "StateSpaceModel")
    names = [kind.__name__ for kind in public if isinstance(kind, type) and issubclass(kind, Model)]
    wanted = {f"{name}-{kind}" for name in names for kind in ("posterior", "estimate")}
    assert {file.stem for file in FOLDER.glob(f"version-{version}/*.nc")} == wanted


@pytest.mark.parametrize("kind", ["posterior", "filter"])
def test_a_saved_joint_model_forecasts_as_it_did(kind):
    folder = FOLDER / "version-3" / "joint"
    fit, expected = (
        bv.load(folder / f"{kind}.nc"),
        json.loads((folder / "forecasts.json").read_text()),
    )
    assert fit.forecast(1).table.iloc[0].to_dict() == pytest.approx(expected[kind], rel=0.04)
    assert fit.variance_premium.notna().all(axis=None)
