"""One factor against two, on Zhou's data and on realized variance from daily returns.

It prints the tables of the model's card. Fits resume from the --work folder.
"""

import pandas as pd
from replication import command_line, sample_once

import bayesvol as bv
from bayesvol.reporting.tables import table_text


def month_end_variance(levels: pd.Series) -> pd.Series:
    return bv.measures.index_to_variance(levels.groupby(levels.index.to_period("M")).last())


def judged(posterior: bv.Posterior, *, with_evidence: bool) -> dict[str, object]:
    check, model = posterior.check(), posterior.model
    row: dict[str, object] = {
        "converged": posterior.converged,
        "lambda_v": f"{posterior.params['lambda_v']:.2f} ({posterior.std_errors['lambda_v']:.2f})",
        "kappa": f"{posterior.params['kappa']:.2f} ({posterior.std_errors['kappa']:.2f})",
        "missed": f"{len(check.failed)} of {len(check.table)}",
        "smallest p": check.table["p_value"].min(),
    }
    if with_evidence:
        evidence = posterior.log_evidence()
        row["log evidence"] = f"{evidence.value:.1f} ({evidence.std_error:.2f})"
    if model.options["premium"] == "constant":
        row["against GMM, p"] = bv.compare(posterior, model.estimate()).test().p_value
    return row


def main() -> None:
    parser = command_line("bollerslev-gibson-zhou-2004", __doc__)
    parser.add_argument("--cores", type=int)
    parser.add_argument("--three-month", required=True, help="a file of the VIX3M's levels")
    parser.add_argument("--six-month", required=True, help="a file of the VIX6M's levels")
    given = parser.parse_args()
    zhou = bv.publishers.read_zhou(data=given.data)
    returns = bv.log_returns(bv.publishers.read_sp500(data=given.data).loc["1989-12-29":])
    daily = bv.measures.realized_variance_from_returns(returns).to_period("M")
    vix = month_end_variance(bv.publishers.read_vix(data=given.data)).loc[: daily.index[-1]]
    three, six = (
        month_end_variance(bv.read_prices(f)) for f in (given.three_month, given.six_month)
    )

    pair, best = (zhou["RV"], zhou["IV"]), {"factors": 2, "premium": "stochastic"}
    both = pd.DataFrame({1: zhou["IV"], 3: three})
    models = {
        f"Zhou, {factors}, {premium}": bv.VolatilityRiskPremium(
            *pair, factors=factors, premium=premium
        )
        for factors in (1, 2)
        for premium in ("constant", "stochastic")
    }
    models["daily, 2, stochastic"] = bv.VolatilityRiskPremium(daily, vix, **best)
    models["two horizons, 2, stochastic"] = bv.VolatilityRiskPremium(zhou["RV"], both, **best)
    rows = {}
    for name, model in models.items():
        posterior = sample_once(model, given.work / f"factors-{name}.nc", given.cores)
        rows[name] = judged(posterior, with_evidence=name.startswith("Zhou"))
        errors = (posterior.implied_variance(6)["mean"] / six - 1).dropna()
        rows[name]["six months, error"] = f"{errors.mean():+.0%}, {errors.abs().mean():.0%}"
        print(name, rows[name], flush=True)
    print(table_text(pd.DataFrame.from_dict(rows, "index")))


if __name__ == "__main__":
    main()
