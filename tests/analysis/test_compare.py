from dataclasses import replace

import pytest

import bayesvol as bv


def test_the_table_holds_values_intervals_and_gaps(posterior, estimate):
    comparison = bv.compare(posterior, estimate, prob=0.9)
    row = comparison.table.loc["phi"]
    assert row["NUTS"] == posterior.params["phi"]
    assert row["NUTS lower"] == pytest.approx(posterior.draws["phi"].quantile(0.05))
    upper = estimate.params["phi"] + 1.644854 * estimate.std_errors["phi"]
    assert row["Kalman QML upper"] == pytest.approx(upper)
    error = max(posterior.std_errors["phi"], estimate.std_errors["phi"])
    assert row["Kalman QML gap"] == pytest.approx((row["Kalman QML"] - row["NUTS"]) / error)
    assert "other dates" in str(comparison)


def test_like_results_are_numbered_and_absent_parameters_left_blank(estimate):
    plain = bv.StochasticVolatility(bv.datasets.sp500(), leverage=False).estimate()
    table = bv.compare(plain, estimate).table
    assert table.loc["rho"].isna().tolist() == [True] * 3 + [False] * 3 + [True]
    assert table.columns[3] == "Kalman QML 2"


def test_other_units_have_no_gap_where_units_matter(estimate):
    decimal = bv.StochasticVolatility(bv.datasets.sp500() / 100).estimate()
    gaps = bv.compare(estimate, decimal, names=["percent", "decimal"]).table["decimal gap"]
    assert list(gaps.index[gaps.isna()]) == ["mu", "alpha"]
    assert gaps.abs().max() < 1e-3


def test_an_unconverged_result_is_called_out(estimate):
    assert "NOT converged" in str(bv.compare(estimate, replace(estimate, converged=False)))


def test_anything_but_results_is_refused(model, estimate):
    for arguments in ([], [model], [[estimate]]):
        with pytest.raises(bv.DataError, match="compare takes"):
            bv.compare(*arguments)
