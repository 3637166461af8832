"""The class and its posterior. All of these share one compiled graph."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.errors import collecting_warnings

SERIES = ["returns", "realized_variance", "implied_variance"]
NOISE = {"rv_noise": 0.2, "iv_noise": 0.05}


def sample(table, **options):
    return bv.Heston(**table[SERIES], **options).sample(seed=0, cores=1, progress=False)


def errors_away(posterior, truth):
    return ((posterior.params - pd.Series(truth)) / posterior.std_errors).dropna().abs()


@pytest.fixture(scope="module")
def posterior(simulated):
    return sample(simulated)


@pytest.fixture(scope="module")
def known(simulated, truth):
    """Every parameter is fixed at the truth."""
    return sample(simulated, priors=truth | NOISE)


def test_the_posterior_recovers_the_truth_of_its_own_model(posterior, truth):
    assert posterior.converged
    assert len(errors_away(posterior, truth | NOISE)) == 10
    assert errors_away(posterior, truth | NOISE).max() < 3


def test_the_posterior_recovers_the_truth_of_a_finely_simulated_diffusion(truth):
    table = bv.Heston.simulate(truth, 240, seed=0, sampling=1716)
    fit = sample(table, units="percent")
    assert fit.converged
    assert errors_away(fit, truth).max() < 3
    assert np.corrcoef(fit.volatility["mean"], table["volatility"])[0, 1] > 0.99


@pytest.mark.parametrize("last", ["2002-02", "2023-12"])
def test_the_defaults_converge_on_the_sp500(sp500, last):
    fit = sample(sp500.loc[:last])
    assert fit.converged
    assert fit.interval().loc[["rho", "lambda_v"], "upper"].max() < 0


def test_the_puzzles_table_sets_the_datas_slopes_beside_the_posteriors(posterior):
    table = posterior.puzzles().table
    fitted = posterior.model.regressions().table["estimate"].xs("slope", level="term")
    np.testing.assert_allclose(table["sample"], fitted[table.index])
    by_draw = [bv.Heston.population_regressions(row) for _, row in posterior.draws[::10].iterrows()]
    slopes = pd.DataFrame([each["slope"] for each in by_draw])
    assert ((slopes.median() - table["implied"]).abs() < 0.25 * slopes.std()).all()
    assert (table["predicted_lower"] < table["implied"]).all()
    assert (table["implied"] < table["predicted_upper"]).all()


def test_orderings_have_the_probability_of_their_conditions(posterior):
    draws, shares = posterior.draws, posterior.puzzles().orderings["probability"]
    bias = -draws.eval("rho * return_scale**0.5 * kappa / sigma")
    premium = draws["lambda_v"] < 0
    first = premium & draws["lambda_s"].between(0, bias)
    assert shares["feedback", "beta < 0 < beta* < lambda_s"] == pytest.approx(first.mean())
    second = premium & (draws["lambda_s"] < 2 * bias)
    assert shares["leverage", "delta* < delta < 0"] == pytest.approx(second.mean())
    np.testing.assert_allclose(shares.groupby("puzzle").sum(), 1)


def test_predictive_intervals_cover_the_slopes_of_the_diffusion(known, truth):
    table, inside = known.puzzles().table, []
    for seed in range(100):
        data = bv.Heston.simulate(truth | NOISE, 240, seed=seed, sampling=1000)[SERIES]
        slopes = bv.Heston(**data).regressions().table["estimate"].xs("slope", level="term")
        inside.append(
            slopes[table.index].between(table["predicted_lower"], table["predicted_upper"])
        )
    # A true rate of 95% falls below 87% once in two thousand times.
    assert pd.DataFrame(inside).mean().min() >= 0.87


def test_a_model_without_leverage_leaves_the_leverage_slope_unexplained(simulated, truth):
    puzzles = sample(simulated, priors=truth | NOISE | {"rho": 0.0}).puzzles()
    assert "leverage, implied" in puzzles.unexplained
    assert "implied variance on the last return" in puzzles.verdict
    assert puzzles.orderings.loc[("leverage", "0 < delta < delta*"), "probability"] == 1


def test_with_every_parameter_fixed_the_population_slopes_are_exact(known, truth):
    table = known.puzzles().table
    expected = bv.Heston.population_regressions(truth)["slope"]
    for column in ("implied", "implied_lower", "implied_upper"):
        np.testing.assert_allclose(table[column], expected)
    plt.close(known.plot_puzzles())
    assert (known.forecast(3).volatility["mean"] > 0).all()


def test_the_checks_observe_the_models_own_tables(posterior):
    model, form = posterior.model, "standard_deviation"
    observed = posterior.check_regressions(form=form, replicates=20).table["observed"]
    for (name, term), value in model.regressions(form=form).table["estimate"].items():
        assert observed[f"{name}: {term}"] == pytest.approx(value)
    observed = posterior.check_description(replicates=20).table["observed"]
    np.testing.assert_allclose(observed, model.describe().unstack())


def test_a_check_of_a_hundred_statistics_is_drawn_a_row_each(posterior):
    check, drawn, missed = posterior.check_description(replicates=40), {}, []
    for axis in check.plot().axes:
        names = [label.get_text() for label in axis.get_yticklabels()]
        for line in axis.lines:
            points = {names[int(row)]: percent for percent, row in line.get_xydata()}
            drawn |= points
            missed += points if line.get_label() == "missed" else []
    assert missed == check.failed
    assert drawn == pytest.approx(
        {
            name: stats.percentileofscore(check.replicates[name], value, kind="mean")
            for name, value in check.table["observed"].items()
        }
    )


def test_decimal_data_give_the_same_puzzles_in_their_own_units(posterior, simulated):
    percent, decimal = posterior.puzzles(), sample(simulated / [100, 1e4, 1e4]).puzzles()
    slopes = percent.table.columns[:7]
    converted = percent.table[slopes].mul([100, 100, 0.01, 0.01, 1], axis=0)
    np.testing.assert_allclose(decimal.table[slopes], converted, rtol=1e-6)
    pd.testing.assert_frame_equal(decimal.orderings, percent.orderings)


def test_the_puzzles_step_over_a_gap(posterior, simulated):
    gappy = simulated.copy()
    gappy.loc["2010-06", "implied_variance"] = np.nan
    model = bv.Heston(**gappy)
    # The complete data's draws serve here, and spare the compilation of a graph with gaps.
    table = type(posterior)(model, posterior.idata, {}).puzzles(replicates=50).table
    fitted = model.regressions().table["estimate"].xs("slope", level="term")
    np.testing.assert_allclose(table["sample"], fitted[table.index])
    assert table.notna().all(axis=None)


def test_a_saved_posterior_gives_the_same_puzzles(posterior, tmp_path):
    posterior.save(tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    assert type(loaded.model) is bv.Heston
    pd.testing.assert_frame_equal(
        *(fit.puzzles(replicates=50).table for fit in (loaded, posterior))
    )


def test_new_data_go_in_the_classs_order_and_give_the_fits_own_forecast(posterior, simulated):
    applied = posterior.apply(*(simulated[name] for name in SERIES))
    ours, own = (each.forecast(3).volatility["mean"] for each in (applied, posterior))
    np.testing.assert_allclose(ours, own, rtol=0.03)


def test_the_report_settles_the_puzzles(posterior, tmp_path):
    with collecting_warnings():
        estimate = posterior.model.estimate()
    page = bv.write_report(tmp_path, posterior, estimate).read_text(encoding="utf-8")
    assert "One Heston model explains" in page
    assert "delta* &lt; delta &lt; 0" in page
    saved = pd.read_csv(tmp_path / "puzzles.csv", index_col=0)
    np.testing.assert_allclose(saved["implied"], posterior.puzzles().table["implied"])


def test_both_estimators_compare_on_the_population_slopes(posterior):
    with collecting_warnings():
        estimate = posterior.model.estimate()
    row = bv.compare(posterior, estimate).derived.loc["leverage, implied (delta*)"]
    expected = bv.Heston.population_regressions(estimate.params).loc["leverage, implied", "slope"]
    assert row["system GMM"] == pytest.approx(expected)
    assert row["NUTS"] == pytest.approx(posterior.puzzles().table["implied"]["leverage, implied"])
