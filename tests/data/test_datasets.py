import importlib
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bayesvol import datasets


def from_arch(name):
    return importlib.import_module(f"arch.data.{name}").load()


@pytest.mark.parametrize(
    ("name", "package", "columns"),
    [
        ("sp500_prices", "sp500", "Adj Close"),
        ("nasdaq_prices", "nasdaq", "Adj Close"),
        ("vix", "vix", "vix"),
        ("wti_prices", "wti", "DCOILWTICO"),
        ("core_cpi", "core_cpi", "CPILFESL"),
        ("bond_yields", "default", ["AAA", "BAA"]),
        ("crude_oil", "crude", ["Brent", "WTI"]),
        ("french_factors", "frenchdata", ["Mkt-RF", "SMB", "HML", "RF"]),
    ],
)
def test_a_data_set_holds_what_arch_loads(name, package, columns):
    ours = getattr(datasets, name)()
    np.testing.assert_array_equal(ours, from_arch(package)[columns].dropna())
    assert ours.index.name == "date"
    assert ours.index.is_monotonic_increasing


@pytest.mark.parametrize("name", ["sp500", "nasdaq"])
def test_returns_in_percent_add_up_to_the_whole_gain(name):
    returns, prices = getattr(datasets, name)(), from_arch(name)["Adj Close"]
    assert len(returns) == 5030
    assert returns.index.equals(prices.index[1:])
    assert np.exp(returns.sum() / 100) == pytest.approx(prices.iloc[-1] / prices.iloc[0])


def test_a_month_holds_what_is_known_at_its_end():
    table = datasets.monthly_variance()
    assert table.index.equals(pd.period_range("2014-01", "2018-12", freq="M"))
    daily = 100 * np.diff(np.log(from_arch("sp500")["Adj Close"]["2018-01-31":"2018-02-28"]))
    level = from_arch("vix")["vix"]["2018-02-28"]
    expected = [daily.sum(), daily @ daily, level**2 / 12, level]
    np.testing.assert_allclose(table.loc["2018-02"], expected)


def test_loading_imports_neither_arch_nor_matplotlib():
    code = "import sys, bayesvol.datasets as d; d.sp500()\n"
    code += "print({'arch', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
