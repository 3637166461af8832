"""Missing states, against the dense Gaussian formulas."""

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.families.heston.autoregression import Autoregression

N = 90


@pytest.fixture(scope="module")
def table(history):
    """A late start, a hole and a late end; and a quarterly state."""
    table = history("macro", N)
    table.loc[table.index[[0, 1, 2, 40, 41, 87, 88, 89]], "rates"] = np.nan
    table.loc[table.index.month % 3 > 0, "<script>"] = np.nan
    return table


def conditional(column, slope, shock_sd):
    """The mean and covariance of a whole stationary AR(1) path, given its observed values."""
    steps, seen = np.arange(column.size), ~np.isnan(column)
    cov = shock_sd**2 / (1 - slope**2) * slope ** np.abs(steps[:, None] - steps)
    gain = np.linalg.solve(cov[seen][:, seen], cov[seen]).T
    return gain @ column[seen], cov - gain @ cov[seen]


@pytest.mark.parametrize("slope", [-0.5, 0.0, 0.8, 0.999])
def test_the_bridge_is_the_conditional_normal_law(table, slope):
    levels = table[["rates", "<script>"]].to_numpy()
    law = Autoregression(np.full(2, slope), np.array([0.4, 1.5]), np.empty((0, 2)))
    gaps = law.unobserved(levels)

    class Unit:
        def standard_normal(self, size):
            return next(units)

    units = iter(np.eye(gaps.spread.size))
    roots = np.array([gaps.draw(Unit()) - gaps.filled for _ in gaps.spread])
    for j in range(2):
        mean, cov = conditional(levels[:, j], slope, law.shock_sd[j])
        np.testing.assert_allclose(gaps.filled[:, j], mean, atol=1e-7)
        np.testing.assert_allclose(roots[..., j].T @ roots[..., j], cov, atol=1e-7)
    np.testing.assert_array_equal(roots[..., 0].T @ roots[..., 1], 0)


@pytest.mark.parametrize("form", ["levels", "shocks", "both"])
def test_the_graph_gives_lambda_the_law_that_the_gaps_imply(table, premium_model, form):
    sizes = {"rates": 0.2, "<script>": -0.1}
    shock_sizes = {"rates": 0.05, "<script>": 0.3}
    priors = {"b": 0.7, "lambda_v": -1.0}
    priors |= {f"c[{k}]": v for k, v in (shock_sizes if form == "shocks" else sizes).items()}
    priors |= {f"c[{k} shock]": v for k, v in shock_sizes.items() if form == "both"}
    model = premium_model("macro", table, states_as=form, priors=priors)
    path, base = model.pymc_model["lambda_t"], model.pymc_model["gap_base"]
    count = int(table[list(sizes)].isna().sum(axis=None))
    middle, *moved = (
        path.eval({base: point}, mode="FAST_COMPILE") for point in np.eye(count + 1)[:, 1:]
    )

    lags = np.arange(N)[:, None] - np.arange(N) - 1
    carried = np.where(lags >= 0, 0.7 ** np.abs(lags), 0)
    mean, cov, law = -1.0, 0.0, model.drivers.law
    for name, slope, sd in zip(sizes, law.slope, law.shock_sd, strict=True):
        shocks = (np.eye(N) - slope * np.eye(N, k=-1)) / sd
        shocks[0] = 0
        loading = sizes[name] * np.eye(N) * (form != "shocks")
        loading = carried @ (loading + shock_sizes[name] * shocks * (form != "levels"))
        z = ((table[name] - table[name].mean()) / table[name].std()).to_numpy()
        own_mean, own_cov = conditional(z, slope, sd)
        mean, cov = mean + loading @ own_mean, cov + loading @ own_cov @ loading.T
    roots = np.array(moved) - middle
    np.testing.assert_allclose(middle, mean, atol=1e-9)
    np.testing.assert_allclose(roots.T @ roots, cov, atol=1e-9)


def test_a_quarterly_state_has_the_monthly_persistence():
    rng, path = np.random.default_rng(0), np.zeros(30_000)
    for t in range(1, path.size):
        path[t] = 0.9 * path[t - 1] + rng.normal(0, np.sqrt(1 - 0.81))
    law = Autoregression.fit(np.where(np.arange(path.size) % 3, np.nan, path)[:, None])
    assert [*law.slope, *law.shock_sd] == pytest.approx([0.9, np.sqrt(0.19)], abs=0.02)


def test_a_quarterly_table_is_known_in_each_quarters_last_month(table):
    quarterly = table["<script>"].dropna()
    for index in (quarterly.index.asfreq("Q"), quarterly.index.asfreq("Q").to_timestamp()):
        model = bv.VolatilityRiskPremium(
            *(table[name] for name in table.columns[:2]),
            premium="macro",
            states=quarterly.set_axis(index),
        )
        np.testing.assert_array_equal(model.data.values("states")[:, 0], table["<script>"])


@pytest.mark.parametrize("late", ["states", "realized_variance", "implied_variance"])
def test_an_input_that_ends_early_is_unobserved_and_the_summary_says_so(history, arguments, late):
    data = arguments("macro", history("macro", N))
    data[late] = data[late].iloc[:-2]
    model = bv.VolatilityRiskPremium(**data, premium="macro")
    assert len(model.data) == N
    assert np.isnan(model.data.values(late)[-2:]).all()
    name = "rates" if late == "states" else late
    assert any(name in note and "unobserved" in note for note in model.summary().notes)


def test_a_state_that_is_never_seen_is_refused(table, premium_model):
    with pytest.raises(bv.DataError, match="rates"):
        premium_model("macro", table.assign(rates=pd.NA))
