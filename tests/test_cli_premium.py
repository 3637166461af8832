"""`bayesvol premium`: a first briefing, and those of the months after."""

import shutil
from contextlib import chdir
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.cli import main, premium_run
from bayesvol.cli.groups import ReadingFlags
from bayesvol.cli.premium_inputs import build
from bayesvol.families.base import Model
from bayesvol.families.heston import filtering
from bayesvol.families.heston.briefing import edition, verdicts
from bayesvol.families.heston.briefing.record import read_record
from example_files import supply

FILES = "prices.csv --vix vix.csv --states macro.csv --out out"
FIRST = "--premium macro --factors 1 --from 2017-07 --refit 12 --draws 20 --tune 40 --chains 1"
INDEX, ODD = "risk_aversion_index_mean", "=<script>"

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.BayesvolWarning")


def write_files(until):
    bv.datasets.sp500_prices().loc["2013-12-31":until].rename("Close").to_csv("prices.csv")
    bv.datasets.vix().loc[:until].rename("Close").to_csv("vix.csv")
    yields = bv.datasets.bond_yields().loc["2013":until].rename_axis("date")
    yields.rename(columns={"BAA": ODD}).iloc[:-1].to_csv("macro.csv")


def run(flags=""):
    with pytest.raises(SystemExit) as stopped:
        main(["premium", *FILES.split(), *flags.split()])
    return stopped.value.code


def table(name):
    return pd.read_csv(f"out/briefing-{name}.csv", index_col=0)


def contents():
    return {file.name: file.read_bytes() for file in Path("out").iterdir() if file.is_file()}


@pytest.fixture(scope="module", autouse=True)
def quick():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(filtering, "_ALL_PARTICLES", 500)
        patch.setattr(edition, "_DRAWS", 10)
        patch.setattr(verdicts, "_REPLICATES", 19)
        patch.setattr("bayesvol.reporting.report.data_address", lambda draw: "")
        yield


@pytest.fixture(scope="module")
def first(tmp_path_factory, quick):
    with chdir(folder := tmp_path_factory.mktemp("first")):
        write_files("2017-10")
        assert run(FIRST) == 0
    return folder


@pytest.fixture
def later(first, tmp_path, monkeypatch):
    """A copy of the first briefing, where nothing may be sampled."""
    monkeypatch.chdir(shutil.copytree(first, tmp_path / "copy"))
    with mock.patch.object(Model, "sample", side_effect=AssertionError) as sample:
        yield sample


def test_the_first_briefing_gives_what_the_library_gives(later):
    fit, history = bv.load("out/fit.nc"), table("history")
    filtered = fit.apply(draws=10, seed=0).risk_aversion_index
    latest = table("latest").loc["risk_aversion_index"]
    np.testing.assert_allclose(latest[:3], filtered.iloc[-1])
    means = filtered["mean"]
    assert latest["percentile"] == pytest.approx(100 * (means[:-1] < means.iloc[-1]).mean())
    assert list(history["fitted_to"]) == ["2017-06"] * 3 + ["2017-10"]
    causes = table("causes")["change"]
    assert causes.sum() == pytest.approx(history[INDEX].diff().iloc[-1])
    assert causes["own"] == pytest.approx(0, abs=1e-9)
    # On so few months, GMM converges only with a constant premium.
    constant = bv.VolatilityRiskPremium(*list(fit.model.data.inputs.values())[:2]).estimate()
    assert not fit.model.estimate().converged
    assert table("gmm")["GMM"].to_dict() == pytest.approx(constant.params.to_dict())
    assert f"{latest['mean']:.2f}" in Path("out/briefing.html").read_text("utf-8")
    assert r"\begin{tabular}" in Path("out/briefing-latest.tex").read_text("utf-8")


def test_the_page_stands_alone_and_keeps_names_as_text(later):
    page = Path("out/briefing.html").read_text("utf-8")
    assert "<script" not in page
    assert "http" not in page
    assert "=&lt;script&gt;" in page
    assert 'role="alert"' in page
    assert f"'{ODD}" in table("causes").index


def test_later_months_are_added_without_sampling_and_revise_nothing(later):
    before, fit = table("history"), contents()["fit.nc"]
    write_files("2017-12")
    assert run(FIRST) == 0
    after = table("history")
    assert after.iloc[:-2].equals(before)
    assert list(after.index[-2:]) == ["2017-11", "2017-12"]
    assert (table("revised_readings")["revision"] == 0).all()
    assert table("revised_data")["before"].isna().all()
    assert contents()["fit.nc"] == fit


def test_a_month_that_was_skipped_reads_as_it_would_have(later):
    shutil.copytree("out", "spare")
    for month in ("2017-11", "2017-12"):
        write_files(month)
        run()
    run("--out spare")
    assert read_record(Path("spare")).history.equals(read_record(Path("out")).history)


def test_a_revised_state_moves_the_later_readings_by_its_closed_form(later):
    before, fit = table("history"), bv.load("out/fit.nc")
    write_files("2017-11")
    macro = pd.read_csv("macro.csv", index_col=0)
    macro.loc["2017-08", "AAA"] += 0.5
    macro.to_csv("macro.csv")
    draws = fit.values(10)
    size = -0.5 / fit.model.data.inputs["states"]["AAA"].std() * draws["c[AAA]"]
    # A second run of the same files still shows them.
    for _ in range(2):
        assert run() == 0
        revisions = table("revised_readings")["revision"]
        np.testing.assert_allclose(revisions[-2:], [size.mean(), (size * draws["b"]).mean()])
        assert (revisions[:-2] == 0).all()
        assert table("revised_data").dropna()["revision"].to_dict() == {"2017-08": 0.5}
        assert table("history").iloc[:-1].equals(before)


def test_a_fit_alone_is_enough_and_files_may_lose_their_first_rows(later):
    write_files("2017-11")
    run()
    expected = table("latest")
    Path("out/fit.nc").rename("saved.nc")
    shutil.rmtree("out")
    assert run("--fit saved.nc --start 2015") == 0
    assert table("latest").equals(expected)


def test_a_refit_falls_due_after_a_year_and_keeps_the_history(first, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(first, tmp_path / "copy"))
    for month, is_due in (("2018-09", False), ("2018-10", True)):
        write_files(month)
        run()
        assert ("refit is due" in capsys.readouterr().out) == is_due
    before, fit = table("history"), contents()["fit.nc"]
    write_files("2018-12")
    assert run(f"{FIRST} --new-fit --no-test") == 0
    assert table("history").iloc[:-2].equals(before)
    assert list(table("history")["fitted_to"][-2:]) == ["2017-10", "2018-12"]
    assert contents()["fit-to-2017-10.nc"] == fit
    assert "briefing-gmm.csv" not in contents()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--realized other.csv", "realized_variance is now"),
        ("--states other.csv", "state RV"),
        ("--factors 2", "factors"),
        ("--fix kappa=0.3", "kappa"),
        ("--end 2017-05", "2017-05"),
        ("--publication-lag gdp=2", "gdp"),
        ("--publication-lag soon", "soon"),
        ("--fit prices.csv", "not a saved"),
    ],
)
def test_other_series_or_another_model_are_refused(later, capsys, flags, cause):
    nasdaq = bv.measures.realized_variance_from_returns(bv.datasets.nasdaq().loc["2014":"2017-10"])
    nasdaq.rename("RV").to_csv("other.csv")
    before = contents()
    assert run(flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert contents() == before


def test_a_damaged_record_is_not_written_over(later):
    Path("out/briefing.json").write_bytes(contents()["briefing.json"][:500])
    assert run() == 2


def test_a_run_that_fails_keeps_its_fits_for_the_next(first, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files("2017-10")
    with mock.patch.object(premium_run, "write_briefing", side_effect=OSError("disk full")):
        assert run(f"{FIRST} --no-test") == 1
    assert not contents()
    with mock.patch.object(Model, "sample", side_effect=AssertionError):
        assert run(f"{FIRST} --no-test") == 0
    assert contents()["briefing-history.csv"] == (first / "out/briefing-history.csv").read_bytes()
    assert not Path("out", premium_run.UNFINISHED).exists()


@pytest.mark.parametrize(("gappy", "left"), [([], 2), (["AAA"], 1), (["AAA", "BAA"], 0)])
def test_gmm_gets_the_nearest_model_that_it_can_fit(gappy, left):
    monthly, states = bv.datasets.monthly_variance(), bv.datasets.bond_yields()
    states.loc["2016-05", gappy] = states.loc["2018-11":] = np.nan
    model = bv.VolatilityRiskPremium(
        monthly["realized_variance"],
        monthly["implied_variance"],
        premium="stochastic",
        states=states,
        priors={"lambda_sd": 0.3, "kappa": 0.5},
    )
    candidates = list(verdicts.nearest_with_gmm(model))
    twin, changes = candidates[0]
    assert (len(twin.drivers.names), len(changes)) == (left, 1 + (left == 1))
    assert candidates[-1][0].premium == "constant"
    assert twin.estimate().params["kappa"] == pytest.approx(0.5)


def test_a_stale_fred_md_holds_nothing_back_and_its_prices_are_never_late(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    supply("prices.csv vix.csv fredmd.csv", tmp_path)
    pd.read_csv("fredmd.csv").iloc[:-9].to_csv("fredmd.csv", index=False)
    flags = {"vix": "vix.csv", "fred_md": Path("fredmd.csv")}
    model, lags = build(
        ReadingFlags().source(Path("prices.csv")), flags, ["pe_ratio=3"], None, None
    )
    assert (model.premium, model.factors, model.has_returns) == ("stochastic", 2, False)
    assert str(model.data.index[-1]) == "2018-12"
    missing = model.data.inputs["states"].isna().sum()
    assert (missing.pop("realized_volatility"), set(missing)) == (0, {9})
    assert (lags["pe_ratio"], lags["payrolls"], "aaa_spread" in lags) == (3, 1, False)


def test_monthly_and_quarterly_tables_join_and_leave_gmm_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    months = pd.period_range("2009-01", "2018-12", freq="M", name="date")
    truth = {"kappa": 0.3, "theta": 15, "sigma": 1.5, "lambda_v": -1, "iv_noise": 0.05}
    bv.VolatilityRiskPremium.simulate(truth, 120, seed=0).set_axis(months).to_csv("table.csv")
    bv.datasets.bond_yields().rename_axis("date").to_csv("macro.csv")
    quarters = pd.date_range("2009", "2018-12", freq="QS", name="date")
    pd.DataFrame({"gdp": np.arange(40.0)}, quarters).to_csv("gdp.csv")
    flags = {"states": ["macro.csv", "gdp.csv"], "premium": "macro"}
    model, _ = build(ReadingFlags().source(Path("table.csv")), flags, [], None, None)
    np.testing.assert_array_equal(
        model.data.inputs["states"]["gdp"][:6], [np.nan] * 2 + [0] + [np.nan] * 2 + [1]
    )
    assert "gdp" in model.why_no_estimate


def test_fit_reports_a_stochastic_premium_without_a_classical_estimate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    supply("variances.csv", tmp_path)
    flags = "--model premium --premium stochastic --test --draws 20 --tune 40 --chains 2 --out out"
    with pytest.raises(SystemExit) as stopped:
        main(["fit", "variances.csv", *flags.split()])
    assert stopped.value.code == 0
    assert {"report.html", "fit.nc"} <= contents().keys()
    assert "estimate.nc" not in contents()
