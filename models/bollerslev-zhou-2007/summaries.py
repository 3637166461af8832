"""Table 1, the summary statistics, and Table 7, the two-pass test, beside the paper's values."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayesvol as bv

VARIABLES = ["return", "IV-RV", "IV", "RV", "P/E", "P/D", "DFSP", "TMSP", "RREL", "CAY"]
PAPER_MOMENTS = {
    "mean": [5.97, 21.40, 36.30, 14.90, 3.16, 3.91, 0.83, 1.90, -0.19, 0.30],
    "sd": [31.44, 14.86, 25.78, 14.92, 0.26, 0.36, 0.22, 1.11, 0.74, 1.92],
    "skewness": [-0.63, 1.75, 2.01, 1.99, 0.20, -0.10, 0.95, -0.15, -0.40, -0.37],
    "kurtosis": [3.49, 6.38, 8.14, 6.52, 2.45, 1.70, 2.94, 1.90, 3.15, 2.08],
    "AR(1)": [-0.07, 0.31, 0.41, 0.44, 0.91, 0.96, 0.83, 0.88, 0.81, 0.90],
}
# The upper triangle, row after row.
PAPER_CORRELATIONS = [
    *(-0.28, -0.49, -0.57, -0.07, -0.03, -0.12, 0.03, 0.04, -0.06),
    *(0.86, 0.50, 0.17, 0.09, 0.35, -0.17, -0.21, -0.01),
    *(0.87, 0.37, 0.35, 0.35, -0.28, -0.24, -0.22),
    *(0.47, 0.52, 0.25, -0.32, -0.20, -0.37),
    *(0.72, 0.37, 0.14, -0.24, -0.65),
    *(0.00, -0.37, 0.08, -0.89),
    *(0.33, -0.56, 0.04),
    *(-0.31, 0.39),
    -0.12,
]
PAPER_PREMIA = {"market": (10.12, 2.45), "IV-RV": (-10.73, -1.54)}


def moments(sample: pd.DataFrame) -> pd.DataFrame:
    ours = sample[VARIABLES].agg(["mean", "std", stats.skew, stats.kurtosis, pd.Series.autocorr])
    ours = ours.set_axis(list(PAPER_MOMENTS))
    ours.loc["kurtosis"] += 3
    paper = pd.DataFrame(PAPER_MOMENTS, VARIABLES).T
    both = pd.concat({"paper": paper, "here": ours}).swaplevel().loc[list(PAPER_MOMENTS)]
    return both.rename_axis(["statistic", "source"])


def correlations(sample: pd.DataFrame) -> pd.DataFrame:
    """The paper's above the diagonal, and ours below."""
    matrix = sample[VARIABLES].corr().to_numpy(copy=True)
    matrix[np.triu_indices(len(VARIABLES), 1)] = PAPER_CORRELATIONS
    return pd.DataFrame(matrix, VARIABLES, VARIABLES)


def factor_test(
    monthly: pd.DataFrame, data: Path | None, first: str, last: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The premia, and the first pass by portfolio. Each factor is tested alone, as in the paper."""
    french = 12 * bv.publishers.read_french_factors(data=data)[first:last]
    portfolios = 12 * bv.publishers.read_french_portfolios(data=data)[first:last]
    excess = portfolios.sub(french["RF"], axis=0)
    factors = {"market": french["Mkt-RF"], "IV-RV": monthly.loc[first:last, "IV-RV"]}
    premia, loadings = {}, {}
    for name, factor in factors.items():
        test = bv.two_pass(excess, factor.rename(name), lags=12)
        premia[name] = test.table.loc[name, ["premium", "fama_macbeth_t", "shanken_t"]].to_dict()
        textbook = bv.two_pass(excess, factor.rename(name))
        premia[name]["shanken_t, no lags"] = textbook.table.loc[name, "shanken_t"]
        premia[name]["p of no pricing errors"] = test.tests["pricing errors"].p_value
        loadings |= {
            (name, "beta"): test.betas[name],
            (name, "t"): test.beta_t_statistics[name],
            (name, "R²"): 100 * test.assets["adjusted_r_squared"],
        }
    return pd.DataFrame.from_dict(premia, "index").rename_axis("factor"), pd.DataFrame(loadings)


def beside_paper(loadings: pd.DataFrame) -> pd.DataFrame:
    """The paper's table runs through book-to-market within each size, as French's file does."""
    paper = pd.read_csv(Path(__file__).with_name("paper_loadings.csv"), header=[0, 1], index_col=0)
    both = pd.concat({"paper": paper, "here": loadings.set_axis(paper.index)}, axis=1)
    order = [(source, *column) for column in loadings for source in ("paper", "here")]
    return both[order].reorder_levels([1, 2, 0], axis=1).rename_axis("size, book-to-market")
