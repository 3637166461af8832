"""The particle filter and the forecasts, at known parameters. Nothing compiles."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.families.heston.laws import Laws
from bayesvol.families.heston.process import expected_variance


def repeated(truth, count):
    return {name: np.full(count, float(value)) for name, value in truth.items()}


def density(value, law):
    if law.count is not None:
        scale = law.mean / (law.shape + law.count) / 2
        return stats.ncx2.pdf(value, 2 * law.shape, 2 * law.count, scale=scale)
    if law.shape is not None:
        return stats.gamma.pdf(value, law.shape, scale=law.mean / law.shape)
    return stats.lognorm.pdf(value, np.sqrt(law.spread), scale=np.exp(law.centre))


def test_the_filter_agrees_with_quadrature_on_a_grid(truths, history, premium_model):
    truth, table = truths["returns"], history("returns", 30)
    table.loc[table.index[10], "implied_variance"] = np.nan
    laws = Laws(np, **{name: value for name, value in truth.items() if name != "lambda_v"})
    grid = np.geomspace(0.02, 150, 700)
    before, after = grid[:, None], grid[None, :]
    step = density(after, laws.step(before)) * after
    step /= step.sum(axis=1, keepdims=True)
    weights, scores, means = density(grid, laws.stationary()) * grid, [], []
    for row in table.itertuples():
        joint = weights[:, None] / weights.sum() * step
        joint *= density(row.realized_variance, laws.realized(before, after))
        scores.append(np.log(joint.sum()))
        normal = laws.returns(before, after)
        weights = (joint * stats.norm.pdf(row.returns, normal.mean, normal.variance**0.5)).sum(0)
        if not np.isnan(row.implied_variance):
            line = laws.quote_line(truth["lambda_v"])
            weights *= density(row.implied_variance, laws.implied(grid, line))
        means.append(weights @ np.sqrt(grid) / weights.sum())

    found = premium_model("returns", table).filter(repeated(truth, 1), np.random.default_rng(0))
    np.testing.assert_allclose(found.log_scores, scores, atol=0.06)
    np.testing.assert_allclose(found.volatility.mean(axis=0), means, rtol=0.015)


@pytest.mark.parametrize("case", ["feedback", "macro", "stochastic"])
def test_one_step_forecasts_are_calibrated_at_the_truth(truths, history, premium_model, case):
    table = history(case)
    found = premium_model(case, table).filter(repeated(truths[case], 1), np.random.default_rng(0))
    assert found.pit is found.pits["realized_variance"]
    assert {"realized_variance", "implied_variance"} <= found.pits.keys()
    for pit in found.pits.values():
        assert stats.kstest(pit, "uniform").pvalue > 0.0003
    lower, upper = np.quantile(found.volatility, [0.05, 0.95], axis=0)
    assert 0.82 < table["volatility"].between(lower, upper).mean() < 0.97


@pytest.mark.parametrize("case", ["feedback", "macro"])
def test_the_next_lambda_is_known_and_is_the_simulators(
    truths, history, premium_model, arguments, case
):
    table = history(case)
    model = premium_model(case, table).with_data(**arguments(case, table.iloc[:-1]))
    rng = np.random.default_rng(0)
    future = model.simulate_ahead(model.filter(repeated(truths[case], 200), rng).end, 1, rng)
    np.testing.assert_allclose(future.others["lambda_t"], table["lambda_t"].iloc[-1])


def test_a_state_that_is_one_on_the_last_date_moves_the_first_step_only(truths, history):
    table = history("constant", 100)
    dummy = pd.Series(np.arange(100) == 99, table.index, float, name="event")
    model = bv.VolatilityRiskPremium(
        *table.iloc[:, :2].T.to_numpy(), premium="macro", states=dummy.to_numpy()
    )
    values = repeated(truths["constant"] | {"b": 0.0, "c[x1]": 0.1, "h_end": 2.0}, 20_000)
    premium = model.simulate_ahead(values, 2, np.random.default_rng(0)).others["lambda_t"]
    assert premium.mean(axis=0) + 1.2 == pytest.approx([0.1 * 0.99 / dummy.std(), 0], abs=0.005)


def test_forecasts_revert_to_the_mean_at_the_speed_kappa(truths, premium_model):
    truth = truths["returns"]
    values = repeated(truth | {"h_end": np.log(40)}, 100_000)
    future = premium_model("returns").simulate_ahead(values, 6, np.random.default_rng(0))
    spot = 15 + 25 * np.exp(-truth["kappa"] * np.arange(7))
    realized = expected_variance(spot[:-1], truth["kappa"], 15.0)
    implied = 1.3 * expected_variance(spot[1:], truth["kappa"], 15.0, truth["lambda_v"])
    for draws, mean in (
        (future.volatility**2, realized),
        (future.others["realized_variance"], realized),
        (future.others["implied_variance"], implied),
        (future.returns, truth["mu"] + truth["lambda_s"] * realized),
    ):
        assert (np.abs(draws.mean(axis=0) - mean) < 4 * stats.sem(draws)).all()


def test_new_data_must_bring_the_fits_states_and_returns(history, premium_model):
    table = history("macro")
    pair = table["realized_variance"], table["implied_variance"]
    with pytest.raises(bv.DataError, match="Pass the same columns"):
        premium_model("macro").with_data(*pair, states=table[["rates"]])
    for case, lacking in (("macro", "states"), ("returns", "returns")):
        with pytest.raises(bv.DataError, match=f"and {lacking}. Pass the same"):
            premium_model(case).with_data(*pair)
