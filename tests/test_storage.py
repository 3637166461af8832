import json
import subprocess
import sys
from pathlib import Path

import h5py
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesvol as bv

REOPEN = """
import json, sys, bayesvol
fit = bayesvol.load(sys.argv[1])
tables = (fit.draws, fit.forecast(3, seed=5).table)
print(json.dumps([str(fit.priors), *(table.to_dict("list") for table in tables)]))
assert "pymc" not in sys.modules
"""


def test_custom_priors_draws_and_forecasts_survive_a_new_process(returns, quick_sample, tmp_path):
    priors = {"mu": stats.norm(0.1, 0.2), "sigma": stats.halfnorm(scale=0.3)}
    posterior = quick_sample(bv.StochasticVolatility(returns, priors=priors))
    posterior.save(tmp_path / "fit.nc")
    output = subprocess.check_output([sys.executable, "-c", REOPEN, tmp_path / "fit.nc"])
    tables = (posterior.draws, posterior.forecast(3, seed=5).table)
    assert json.loads(output) == [str(posterior.priors), *(t.to_dict("list") for t in tables)]
    assert "HalfNormal(sigma=0.3)" in output.decode()


def test_a_posterior_comes_back_whole_and_can_overwrite_its_own_file(posterior, tmp_path):
    posterior.save(tmp_path / "fit.nc")
    bv.load(tmp_path / "fit.nc").save(tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(loaded.idata, posterior.idata)
    assert loaded.priors == posterior.priors
    assert loaded.converged
    assert [file.name for file in tmp_path.iterdir()] == ["fit.nc"]


def test_an_estimate_comes_back_whole(estimate, tmp_path):
    estimate.save(tmp_path / "estimate.nc")
    loaded = bv.load(tmp_path / "estimate.nc")
    assert str(loaded) == str(estimate)
    assert loaded.tests == estimate.tests
    pd.testing.assert_frame_equal(loaded.cov, estimate.cov)
    pd.testing.assert_frame_equal(loaded.paths, estimate.paths)


@pytest.fixture
def saved(estimate, tmp_path):
    estimate.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_truncated_file_is_called_truncated(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(bv.DataError, match="truncated"):
        bv.load(saved)


def test_a_changed_number_is_noticed(saved, estimate):
    contents, number = saved.read_bytes(), estimate.params.to_numpy()[1].tobytes()
    assert number in contents
    saved.write_bytes(contents.replace(number, bytes(8)))
    with pytest.raises(bv.DataError, match="damaged"):
        bv.load(saved)


def test_a_newer_format_is_called_newer(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["bayesvol_format_version"] = 99
    with pytest.raises(bv.DataError, match=r"newer format \(version 99\)"):
        bv.load(saved)


def test_other_files_are_named_for_what_they_are(tmp_path):
    (tmp_path / "prices.csv").write_text("date,close\n")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for name, message in [
        ("prices.csv", "not a netCDF"),
        ("other.nc", "not a fit"),
        ("no.nc", "No such"),
    ]:
        with pytest.raises(bv.DataError, match=message):
            bv.load(tmp_path / name)


def test_a_full_disk_leaves_the_earlier_file_alone(saved, estimate, monkeypatch):
    before, usual = saved.read_bytes(), Path.write_bytes

    def half(path, contents):
        usual(path, contents[:1000])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises(OSError, match="No space"):
        estimate.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
