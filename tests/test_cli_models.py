"""How the command turns files and flags into each model's data."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.cli import fit, main, source
from bayesvol.cli.models import takes


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bv.datasets.sp500_prices().loc["2013-12-31":].rename("Close").to_csv("prices.csv")
    bv.datasets.vix().loc[:"2018"].rename("Close").to_csv("vix.csv")
    monthly = bv.datasets.monthly_variance().rename_axis("date")
    monthly.rename(columns={"realized_variance": "RV", "implied_variance": "IV"}).to_csv(
        "table.csv"
    )
    monthly[["realized_variance", "implied_variance"]].to_csv("variances.csv")
    # Dated by the first of the month, as statistics are.
    bv.datasets.bond_yields().rename_axis("date").to_csv("yields.csv")
    return monthly


@pytest.fixture
def build(files, monkeypatch, capsys):
    """The model that the command would fit, or its error."""

    def run(command):
        built = []
        monkeypatch.setattr(fit, "_run", lambda model, *_: built.append(model))
        with pytest.raises(SystemExit):
            main(["fit", *command.split()])
        return built[0] if built else capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    "command",
    [
        "prices.csv --vix vix.csv",
        "table.csv",
        "table.csv --prices prices.csv",
        "table.csv --vix vix --column returns --returns",
        "prices.csv --realized table.csv:RV --implied table.csv:IV",
    ],
)
@pytest.mark.parametrize("name", ["premium", "heston"])
def test_every_route_gives_the_same_monthly_series(build, files, name, command):
    model = build(f"{command} --model {name}")
    for series in ("returns", "realized_variance", "implied_variance"):
        assert model.data.values(series) == pytest.approx(files[series].to_numpy())


@pytest.mark.filterwarnings("always::bayesvol.errors.BayesvolWarning")
def test_a_missing_last_close_of_the_vix_is_bridged_aloud(build, capsys):
    levels = bv.datasets.vix().rename("Close")
    levels.drop("2016-06-30").to_csv("vix.csv")
    implied = build("prices.csv --vix vix.csv --model premium").data.inputs["implied_variance"]
    assert implied.loc["2016-06"].item() == pytest.approx(levels["2016-06-29"] ** 2 / 12)
    assert "lacks the last day of 2016-06" in capsys.readouterr().err


def test_a_table_alone_gives_the_premium_without_returns(build):
    model = build("variances.csv --model premium --start 2015")
    assert list(model.data.inputs) == ["realized_variance", "implied_variance"]
    assert len(model.data) == 48


def test_states_make_the_premium_macro_and_are_joined_by_month(build):
    model = build("table.csv --model premium --states yields.csv")
    assert model.options["premium"] == "macro"
    assert model.data.values("states") == pytest.approx(
        bv.datasets.bond_yields().loc["2014":].to_numpy()
    )


@pytest.mark.parametrize("name", ["premium", "heston"])
@pytest.mark.parametrize("longer", ["--longer-vix 3=far.csv", "--longer-implied 3=far.csv:V"])
def test_factors_scale_and_a_longer_horizon_reach_the_model(build, files, name, longer):
    levels = 1.1 * bv.datasets.vix().loc["2016":"2018"]
    pd.DataFrame({"Close": levels, "V": levels**2 / 12}).to_csv("far.csv")
    model = build(f"table.csv --model {name} --factors 2 --scale drifting {longer}")
    assert (model.options["factors"], model.options["scale"]) == (2, "drifting")
    expected = 1.21 * files["implied_variance"].where(files.index.year >= 2016)
    np.testing.assert_allclose(model.series()["implied_variance_3"], expected)


def test_the_default_predictor_is_the_variance_premium_at_each_quarters_end(build, files):
    model = build("prices.csv --vix vix.csv --model predictive --quarterly")
    premium = (files["implied_variance"] - files["realized_variance"]).to_numpy()
    assert model.data.values("predictors")[:, 0] == pytest.approx(premium[2::3])
    sums = files["returns"].to_numpy().reshape(-1, 3).sum(axis=1)
    assert model.data.values("returns")[1:] == pytest.approx(sums[1:])


def test_the_expected_premium_and_stochastic_volatility_reach_the_model(build, files):
    model = build("prices.csv --vix vix.csv --model predictive --expected-premium --errors sv")
    variances = files["implied_variance"], files["realized_variance"]
    premium = bv.measures.expected_variance_premium(*variances)
    assert model.options["errors"] == "sv"
    np.testing.assert_allclose(model.data.inputs["predictors"]["EVRP"], premium)


def test_the_prior_r_squared_reaches_the_model(build):
    model = build("prices.csv --model predictive --predictors yields.csv:BAA --prior-r-squared 0.1")
    assert model.options["prior_r_squared"] == 0.1


def test_predictors_stand_alone_or_beside_the_premium(build):
    alone = build("prices.csv --model predictive --predictors yields.csv:BAA --ahead 3")
    assert (list(alone.data.inputs["predictors"]), alone.horizon) == (["BAA"], 3)
    both = build("prices.csv --model predictive --predictors yields.csv:BAA --vix vix.csv")
    assert list(both.data.inputs["predictors"]) == ["VRP", "BAA"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("prices.csv --model premium", "needs implied variance"),
        ("variances.csv --model heston", "needs returns"),
        ("prices.csv --model premium --vix absent.csv", "neither a file nor a column"),
        ("prices.csv --model premium --vix vix.csv --implied vix.csv", "Use one of them"),
        ("prices.csv --model premium --vix vix.csv --in-mean", "--in-mean does not apply"),
        ("table.csv --model premium --longer-vix vix.csv", "MONTHS=SERIES"),
        ("prices.csv --shift 1", "--shift does not apply to --model sv"),
        ("prices.csv --model square-root --shift 1", "--shift does not apply"),
        ("prices.csv --model ou", "needs each day's variance"),
        ("vix.csv --model ou --variance Close --vix vix.csv", "Use one"),
        ("prices.csv --model ou --vix vix.csv --variance-units decimal", "does not apply to --vix"),
        ("variances.csv --model ou", "needs returns"),
    ],
)
def test_what_is_missing_or_out_of_place_is_named(build, command, message):
    assert message in build(command)


@pytest.mark.filterwarnings("always::bayesvol.errors.BayesvolWarning")
@pytest.mark.parametrize("name", ["sv", "square-root", "predictive --predictors yields.csv"])
def test_returns_from_prices_are_in_percent_however_calm(build, name):
    # A pegged currency, whose returns in percent are the size of a stock's in decimals.
    (bv.datasets.sp500_prices().loc["2013-12-31":] ** 0.01).rename("Close").to_csv("peg.csv")
    model = build(f"peg.csv --model {name}")
    assert (model.units.name, model.units.inferred) == ("percent", False)
    assert re.search(r"units='percent'\D+0\.1\d*%", " ".join(model.notes))


@pytest.mark.filterwarnings("always::bayesvol.errors.BayesvolWarning")
def test_units_name_a_files_own_returns_and_not_those_from_prices(build, capsys):
    assert build("prices.csv --vix vix.csv --model heston --units decimal").units.name == "percent"
    assert "--units decimal is ignored" in capsys.readouterr().err
    (bv.datasets.sp500() / 100).rename("fund").to_csv("fund.csv")
    assert build("fund.csv --returns --units decimal").units.name == "decimal"
    assert build("fund.csv --returns").units.name == "decimal"


def test_the_square_root_model_takes_its_timing(build):
    assert build("prices.csv --model square-root").options["timing"] == "same_day"
    model = build("prices.csv --model square-root --timing next_day --start 2018")
    assert (model.options["timing"], len(model.data)) == ("next_day", 251)


@pytest.mark.parametrize(
    ("command", "unit"),
    [
        ("prices.csv --vix vix.csv", 1),
        ("prices.csv --variance daily.csv:RV", 1),
        ("prices.csv --realized daily.csv:small --variance-units decimal", 1),
        ("daily.csv", 1),
        ("daily.csv --vix index", 1),
        ("proxy.csv --prices prices.csv", 1),
        ("daily.csv --column change --returns --variance small", 0.01),
        ("daily.csv --column change --returns --vix vix.csv", 0.01),
    ],
)
def test_every_route_gives_the_same_daily_proxy_in_the_returns_units(build, command, unit):
    levels, returns = bv.datasets.vix().loc[:"2018"], bv.datasets.sp500()
    variance = levels**2 / 252
    columns = {"Close": bv.datasets.sp500_prices(), "change": returns / 100, "index": levels}
    pd.DataFrame(columns | {"RV": variance, "small": variance / 1e4}).dropna().to_csv("daily.csv")
    variance.rename("variance").to_csv("proxy.csv")
    model = build(
        f"{command} --model ou --start 2015 --jumps gamma --proxy-error persistent --shift -1"
    )
    assert model.options == {"jumps": "gamma", "proxy_error": "persistent", "shift": -1}
    assert model.data.values("returns") == pytest.approx(unit * returns["2015":].to_numpy())
    assert model.data.values("variance") == pytest.approx(unit**2 * variance["2015":].to_numpy())


def test_index_levels_passed_as_a_variance_are_refused_unless_the_check_is_off(build):
    command = "prices.csv --model ou --variance vix.csv"
    refusal = build(command)
    assert "such as the VIX level" in refusal
    assert "pass --no-check-units" in refusal
    assert "check_units" not in refusal
    assert build(f"{command} --no-check-units").options["check_units"] is False


def test_decimal_variances_beside_prices_are_answered_with_the_flag_for_them(build):
    (bv.datasets.vix() ** 2 / 252 / 1e4).rename("RV").to_csv("small.csv")
    refusal = build("prices.csv --model ou --variance small.csv:RV")
    assert "--variance-units decimal" in refusal
    assert "--no-check-units" in refusal


@pytest.mark.filterwarnings("always::bayesvol.errors.BayesvolWarning")
def test_a_warning_names_the_flag_that_keeps_a_short_month(build, capsys):
    bv.datasets.sp500_prices().loc["2013-12-31":"2018-12-10"].rename("Close").to_csv("short.csv")
    build("short.csv --vix vix.csv --model premium")
    said = capsys.readouterr().err
    assert "2018-12" in said
    assert "--incomplete keep" in said
    assert "incomplete=" not in said


@pytest.mark.parametrize("name", ["check_units=False", "holidays=2024"])
def test_a_users_own_text_is_quoted_as_given(build, name):
    assert name in build(f"prices.csv --column {name}")


@pytest.fixture
def opened(monkeypatch):
    """The name of each file, each time that it is read."""
    names, open_table = [], source.open_table

    def counting(path, options):
        names.append(path.name)
        return open_table(path, options)

    monkeypatch.setattr(source, "open_table", counting)
    return names


def test_each_file_is_read_once(build, opened):
    build("table.csv --model heston --realized RV --implied ./table.csv:IV")
    build("prices.csv --model heston --realized variances.csv:realized_variance "
          "--implied variances.csv:implied_variance")  # fmt: skip
    assert sorted(opened) == ["prices.csv", "table.csv", "variances.csv"]


def test_another_file_is_read_again_only_if_reading_flags_could_help(build, opened, files):
    Path("notes.csv").write_text("no table here")
    assert "notes.csv" in build("prices.csv --model premium --vix notes.csv")
    assert opened.count("notes.csv") == 1

    Path("marked.csv").write_text(Path("vix.csv").read_text() + "2019-01-02,shut\n")
    assert "'shut'" in build("prices.csv --model premium --vix marked.csv")
    model = build("prices.csv --model premium --vix marked.csv --missing shut")
    assert model.data.values("implied_variance") == pytest.approx(files["implied_variance"])


def test_flags_that_suit_only_the_first_file_do_not_hide_anothers_fault(build):
    bv.datasets.vix().rename("Close").rename_axis("day").to_csv("vix.csv")
    assert "'Open'" in build("prices.csv --date-column date --model premium --vix vix.csv:Open")


def test_publishers_files_give_the_papers_gmm_estimate(build, data_folder):
    command = f"{data_folder}/zhou/VRP_data_1990_2023.xlsx --model premium --end 2004-05"
    # By the R package gmm.
    assert build(command).estimate().params["lambda_v"] == pytest.approx(-1.9543, abs=5e-5)
    macro = build(f"{command} --fred-md {data_folder}/macro/fredmd_2026-01.csv")
    assert macro.data.values("states").shape == (173, 7)


@pytest.mark.filterwarnings("always::bayesvol.errors.BayesvolWarning")
@pytest.mark.parametrize("name", ["ou", "premium", "heston", "predictive"])
def test_prices_and_the_vix_end_in_a_report(files, name):
    short = "--draws 60 --tune 100 --chains 2"
    with pytest.raises(SystemExit) as stopped:
        main(f"fit prices.csv --vix vix.csv --model {name} --out out {short}".split())
    assert stopped.value.code == 0
    assert np.isfinite(bv.load("out/fit.nc").params).all()
    assert len(pd.read_csv("out/comparison.csv")) > 1


def test_sv_takes_the_joint_models_series(build):
    close = pd.read_csv("prices.csv", index_col=0)["Close"]
    half = np.random.default_rng(0).uniform(0.002, 0.01, len(close))
    close.to_frame().assign(High=close * np.exp(half), Low=close / np.exp(half)).to_csv("bars.csv")
    model = build(
        "bars.csv --errors skew_t --factors 2 --vix vix.csv --high-low --implied-horizon 9"
    )
    quotes = (bv.datasets.vix() ** 2 / 252).reindex(model.data.index)
    assert model.data.values("implied_variance") == pytest.approx(
        quotes.to_numpy(), rel=0.01, nan_ok=True
    )
    assert model.data.values("realized_variance") == pytest.approx(1e4 * half[1:] ** 2 / np.log(2))
    assert {"skew", "phi_slow"} <= model.parameters.keys() and model.options["implied_horizon"] == 9

    model = build("prices.csv --vix vix.csv --vix-as regressors --regressors vix.csv")
    level, change = model.data.values("volatility_regressors").T
    assert change[1:] == pytest.approx(np.diff(level)) and "return_on[Close]" in model.parameters
    assert "highs" in build("prices.csv --high-low")
    assert "--vix" in build("prices.csv --vix-as regressors")


def test_square_root_takes_a_skewed_shock(build):
    assert "skew" in build("prices.csv --model square-root --errors skew_t").parameters
    assert "--timing next_day" in build(
        "prices.csv --model square-root --errors skew_t --timing same_day"
    )


def test_a_flag_for_several_models_goes_where_it_always_went():
    assert not takes("sv", "vix", "vix.csv", ["sv", "ou"])
    assert takes("sv", "vix", "vix.csv", ["sv", "square-root"])
    assert not takes("square-root", "errors", "t", ["sv", "square-root"])
    assert takes("square-root", "errors", "skew_t", ["sv", "square-root"])
