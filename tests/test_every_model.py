"""Data as users bring them, put to all six models. Each model's own tests go deeper."""

import json
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.errors import collecting_warnings
from run_examples import shortened

HESTON = {
    "kappa": 0.4,
    "theta": 15,
    "sigma": 2,
    "lambda_v": -1.2,
    "rv_noise": 0.2,
    "iv_noise": 0.05,
}
VARIANCES = ["realized_variance", "implied_variance"]
# The truth, the class's data arguments, and the spacing of the dates.
SOURCES = {
    "StochasticVolatility": ({"mu": 0, "phi": 0.95, "sigma": 0.3, "rho": -0.5}, ["returns"], "B"),
    "SquareRootSV": ({"omega": 0.05, "beta": 0.95, "alpha": 0.25, "rho": -0.5}, ["returns"], "B"),
    "OUVariance": (
        {"rate": 0.08, "zeta": 1.2, "eta": 0.7, "rho": -1, "noise": 0.3},
        ["returns", "variance"],
        "B",
    ),
    "VolatilityRiskPremium": (HESTON, VARIANCES, "ME"),
    "Heston": (HESTON | {"rho": -0.6}, ["returns", *VARIANCES], "ME"),
    "PredictiveRegression": ({"x": 0.5, "sigma": 4, "phi[x]": 0.6}, ["returns", "x"], "ME"),
}


@dataclass
class Case:
    kind: type
    table: pd.DataFrame

    def build(self, table=None, **options):
        table = self.table if table is None else table
        return self.kind(*(table[name] for name in table), **options)

    def estimate(self, table=None, **options):
        """The fit's own warnings, which short samples bring, stay in its notes."""
        model = self.build(table, **options)
        with collecting_warnings():
            return model.estimate()

    def in_units(self, factor):
        powers = {"returns": 1, "x": 0}
        return self.table * [factor ** powers.get(name, 2) for name in self.table]


def case_of(name):
    truth, columns, spacing = SOURCES[name]
    table = getattr(bv, name).simulate(truth, 300, seed=0)[columns]
    dates = pd.date_range("1995-01-02", periods=len(table) + 1, freq=spacing)
    # A holiday, or else a late start, leaves the dates without a `freq`.
    return Case(
        getattr(bv, name), table.set_axis(dates.delete(30 if spacing == "B" else 0).tolist())
    )


def every(names):
    return pytest.mark.parametrize("case", names, indirect=True)


@pytest.fixture(params=SOURCES)
def case(request):
    return case_of(request.param)


WITH_RETURNS = [name for name, (_, columns, _) in SOURCES.items() if "returns" in columns]
MONTHLY = [name for name, (_, _, spacing) in SOURCES.items() if spacing == "ME"]
DAILY = [name for name in SOURCES if name not in MONTHLY]


def briefly(model):
    with collecting_warnings():
        return model.sample(draws=20, tune=30, chains=2, cores=1, seed=0)


def test_every_public_model_is_here():
    models = {name for name in bv.__all__ if hasattr(getattr(bv, name), "simulate")}
    assert set(SOURCES) == models - {"StateSpaceModel"}


@pytest.mark.parametrize("factor", [0.01, 100])
def test_units_scale_the_levels_and_nothing_else(case, factor):
    percent, other = case.estimate(), case.estimate(case.in_units(factor))
    for name in percent.params.index:
        standard = [
            (fit.params[name] - parameter.shift) / parameter.scale
            for fit in (percent, other)
            for parameter in [fit.model.parameters[name]]
        ]
        assert standard[1] == pytest.approx(standard[0], rel=1e-3, abs=1e-4), name
        if not percent.model.parameters[name].has_units:
            assert other.params[name] == pytest.approx(percent.params[name], rel=1e-3, abs=1e-4)
    for name, test in percent.tests.items():
        assert other.tests[name].statistic == pytest.approx(test.statistic, rel=1e-3)


def test_volatility_comes_back_in_the_units_that_went_in(case):
    percent, points = (briefly(case.build(case.in_units(by).iloc[:100])) for by in (1, 100))
    expected = 100 * percent.volatility.to_numpy()
    assert points.volatility.to_numpy() == pytest.approx(expected, rel=1e-4)


def test_a_forecast_says_when_its_volatility_is_not_the_returns(case):
    posterior = briefly(case.build(case.table.iloc[:100]))
    said = "return_scale" in posterior.forecast(1).summary().notes[0]
    assert said == ("return_scale" in posterior.params)


def test_a_constant_or_infinite_series_is_refused_by_name(case):
    date = case.table.index[100]
    for name in case.table:
        label = "predictors" if name == "x" else name
        with pytest.raises(bv.DataError, match=rf"{label}.* constant"):
            case.build(case.table.assign(**{name: 1.5}))
        infinite = case.table[name].mask(case.table.index == date, np.inf)
        with pytest.raises(bv.DataError, match=rf"{label} is infinite on {date:%Y-%m}"):
            case.build(case.table.assign(**{name: infinite}))


def test_too_few_rows_are_refused_with_the_number_needed(case):
    with pytest.raises(bv.DataError, match=r"at least \d+"):
        case.build(case.table.iloc[:10])


@every(WITH_RETURNS)
def test_prices_passed_as_returns_are_refused(case):
    with pytest.raises(bv.DataError, match="looks like prices"):
        case.build(case.table.assign(returns=100 * np.exp(case.table["returns"].cumsum() / 100)))


def test_a_leading_nan_a_repeated_row_and_the_order_of_rows_change_nothing(case):
    messy = pd.concat([case.table.iloc[:1] * np.nan, case.table.iloc[1:], case.table.iloc[[9]]])
    expected = case.estimate(case.table.iloc[1:]).params
    pd.testing.assert_series_equal(case.estimate(messy.iloc[::-1]).params, expected)


def test_two_values_for_one_date_are_refused_by_date(case):
    with pytest.raises(bv.DataError, match=rf"different values.*{case.table.index[9]:%Y-%m}"):
        case.build(pd.concat([case.table, 2 * case.table.iloc[[9]]]))


def with_a_gap(case, name):
    return case.table.assign(**{name: case.table[name].mask(np.arange(300) == 100)})


@every([name for name in SOURCES if name != "PredictiveRegression"])
def test_a_gap_keeps_its_row(case):
    for name in case.table:
        model = case.build(with_a_gap(case, name))
        assert len(model.data) == 300
        assert "unobserved" in " ".join(model.notes)


@every(DAILY)
def test_one_missing_day_gives_nearly_the_estimate_of_the_other_days(case):
    others = case.estimate(case.table.drop(case.table.index[100]))
    for name in case.table:
        moved = (case.estimate(with_a_gap(case, name)).params - others.params).abs()
        assert moved.notna().all()
        assert not (moved > others.std_errors).any()


@every(MONTHLY)
def test_the_monthly_estimators_refuse_a_gap_by_date(case):
    for name in case.table:
        with pytest.raises(bv.DataError, match=f"{case.table.index[100]:%Y-%m}"):
            case.estimate(with_a_gap(case, name))


@every(WITH_RETURNS)
def test_returns_of_exactly_zero_are_counted_and_leave_estimates_finite(case):
    returns = case.table["returns"].mask(np.arange(300) % 20 == 7, 0.0)
    estimate = case.estimate(case.table.assign(returns=returns))
    assert np.isfinite(estimate.params).all()
    assert any("zero" in note and "15" in note for note in estimate.summary().notes)


@every(MONTHLY)
def test_month_starts_beside_month_ends_are_joined_by_month(case):
    *others, last = (case.table[name] for name in case.table)
    with collecting_warnings():
        mixed = case.kind(*others, last.to_period("M").to_timestamp()).estimate()
    pd.testing.assert_series_equal(mixed.params, case.estimate().params)


def without_memory(case):
    return case.build(case.table.sample(frac=1, random_state=0).set_axis(case.table.index))


@every(["StochasticVolatility", "SquareRootSV"])
def test_returns_without_memory_are_said_not_to_identify_the_qml(case):
    with pytest.warns(bv.IdentificationWarning) as caught:
        estimate = without_memory(case).estimate()
    assert {str(warning.message) for warning in caught} <= set(estimate.notes)


@every(["VolatilityRiskPremium", "Heston"])
def test_variances_without_memory_revert_at_once_and_leave_kappa_in_doubt(case):
    with collecting_warnings() as said:
        estimate = without_memory(case).estimate()
    # It is weakly identified or on its bound, by the sign of a chance autocorrelation.
    assert any("kappa" in message for message in said)
    # The first autocorrelation of 300 independent values, within three standard errors.
    assert np.exp(-estimate.params["kappa"]) < 3 / np.sqrt(300)


def test_a_proxy_that_alternates_gives_no_rate_and_says_so():
    case = case_of("OUVariance")
    variance = case.table["variance"].mean() * np.resize([0.5, 1.5], 300)
    with collecting_warnings():
        model = case.build(case.table.assign(variance=variance))
    with pytest.warns(bv.ConvergenceWarning):
        estimate = model.estimate()
    assert not estimate.converged
    assert np.isnan(estimate.params["rate"])


def test_a_predictor_without_memory_predicts_nothing():
    case = case_of("PredictiveRegression")
    ordered, shuffled = case.estimate(), without_memory(case).estimate()
    assert ordered.params["x"] > 3 * ordered.std_errors["x"]
    assert abs(shuffled.params["x"]) < 3 * shuffled.std_errors["x"]


@pytest.mark.parametrize("name", [*MONTHLY, "OUVariance"])
def test_the_defaults_converge_on_months_with_october_1987(name, data_folder):
    daily = bv.log_returns(bv.publishers.read_sp500(data=data_folder))
    vxo = bv.publishers.read_vxo(data=data_folder)
    table = pd.DataFrame(
        {
            "returns": daily.resample("ME").sum(),
            "realized_variance": (daily**2).resample("ME").sum(),
            "implied_variance": vxo.resample("ME").last() ** 2 / 12,
        }
    ).loc["1986":"1999"]
    table = table.eval("variance = realized_variance").eval("x = implied_variance - variance")
    model = Case(getattr(bv, name), table[SOURCES[name][1]]).build()
    assert model.sample(seed=0).converged


@pytest.mark.parametrize("factor", [0.01, 100])
def test_prior_draws_are_finite_in_any_units(case, factor):
    import pymc as pm

    graph = case.build(case.in_units(factor).iloc[:60]).pymc_model
    drawn = pm.draw(graph.observed_RVs, 3, random_seed=0, mode="FAST_COMPILE")
    assert drawn
    for values in drawn:
        assert np.isfinite(values).all()
        assert (values[0] != values[1]).all()


def test_windows_of_any_length_have_one_form(case):
    models = (case.build(case.table.iloc[:rows]) for rows in (60, 99, 150, 201, 300))
    assert len({model.program(standardized=True).structure() for model in models}) == 1


def test_the_summary_states_the_newey_west_kernel_and_lags(case):
    with collecting_warnings():
        text = " ".join(str(case.build().estimate(lags=7)).split())
    assert "Bartlett" in text
    assert "7 lags" in text


INDEXES = {
    "periods": lambda column: column.to_period("M" if column.index.is_month_end.all() else "D"),
    "zone": lambda column: column.tz_localize("Asia/Tokyo"),
    "array": lambda column: column.to_numpy(),
}


@every(list(SOURCES)[1:])
@pytest.mark.parametrize("kind", INDEXES)
def test_any_index_survives_fit_forecast_save_and_load(case, kind, tmp_path):
    given = [INDEXES[kind](case.table[name].iloc[:100]) for name in case.table]
    before = [pd.Series(each).copy(deep=True) for each in given]
    posterior = briefly(case.kind(*given, units="percent"))
    posterior.save(tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    for each, copy in zip(given, before, strict=True):
        pd.testing.assert_series_equal(pd.Series(each), copy)
    pd.testing.assert_index_equal(loaded.volatility.index, before[0].index, exact=False)
    pd.testing.assert_frame_equal(loaded.forecast(1).table, posterior.forecast(1).table)


REOPEN = """
import json, sys, bayesvol
fits = map(bayesvol.load, sys.argv[1:])
print(json.dumps([[str(f.priors), f.draws.to_json(), f.forecast().table.to_json()] for f in fits]))
"""


def test_custom_priors_draws_and_forecasts_survive_a_new_process(tmp_path):
    expected = []
    for name in SOURCES:
        case = case_of(name)
        table = case.table.iloc[:100]
        defaults = case.build(table).priors
        key = next(k for k, v in defaults.items() if getattr(v, "family", "").lower() == "normal")
        # Another width keeps the model's form, so nothing is compiled anew.
        fit = briefly(case.build(table, priors={key: replace(defaults[key], scale=0.123)}))
        fit.save(tmp_path / name)
        assert "0.123" in str(fit.priors)
        expected.append([str(fit.priors), fit.draws.to_json(), fit.forecast().table.to_json()])
    reopened = subprocess.check_output([sys.executable, "-c", REOPEN, *SOURCES], cwd=tmp_path)
    assert json.loads(reopened) == expected


@every(["SquareRootSV", "OUVariance", "Heston"])
def test_the_names_of_series_stay_text_in_the_report(case, tmp_path):
    table = case.table.iloc[:100].rename(columns="=1+1<script>{}".format).rename_axis("=1+1")
    with shortened():
        page = bv.write_report(tmp_path, briefly(case.build(table)), title="<script>")
    assert "<script" not in page.read_text(encoding="utf-8")
    files = list(tmp_path.glob("*.csv"))
    assert files
    for file in files:
        cells = pd.read_csv(file, header=None, dtype=str).stack().dropna()
        assert not cells.str.startswith("=").any(), file.name
