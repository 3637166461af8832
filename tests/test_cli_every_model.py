"""Untidy and faulty files, through the command, to all six models."""

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.cli import fit, main
from bayesvol.cli.models import BUILDERS, flags_of

pytestmark = pytest.mark.parametrize("name", BUILDERS)


@pytest.fixture(scope="module")
def tables():
    prices = bv.datasets.sp500_prices().loc["2013-12-31":].rename("Close")
    return prices, bv.datasets.vix().reindex(prices.index).dropna().rename("Close")


@pytest.fixture
def command(name, tables, tmp_path, monkeypatch, capsys):
    """The model that would be fitted to these prices, or else the line of the refusal."""
    monkeypatch.chdir(tmp_path)
    tables[1].to_csv("vix.csv")
    built = []
    monkeypatch.setattr(fit, "_run", lambda model, *_: built.append(model))

    def run(prices, *flags):
        prices.to_csv("prices.csv")
        vix = ["--vix", "vix.csv"] if "vix" in flags_of(name) and "vix.csv" not in flags else []
        with pytest.raises(SystemExit) as stopped:
            main(["fit", "prices.csv", "--model", name, *vix, *flags])
        if built:
            return built.pop()
        line = capsys.readouterr().err.splitlines()[-1]
        assert (stopped.value.code, line[:7]) == (2, "error: ")
        return line

    return run


@pytest.mark.filterwarnings("ignore::bayesvol.errors.DataWarning")
@pytest.mark.parametrize(
    ("spoil", "flags", "cause"),
    [
        (lambda p: p * 0 + 100, [], "constant|zero"),
        (lambda p: p.mask(p.index == "2016-03-01", np.inf), [], "inf"),
        (lambda p: pd.concat([p, p.loc[["2016-03-01"]] + 1]), [], "2016-03-01"),
        (lambda p: p, ["--returns"], "looks like prices"),
        (lambda p: p, ["--start", "2018-12"], "at least"),
    ],
    ids=["constant", "infinite", "conflict", "prices as returns", "short"],
)
def test_a_faulty_file_gets_one_line_with_its_cause(command, tables, spoil, flags, cause):
    line = command(spoil(tables[0]), *flags)
    assert any(word in line for word in cause.split("|")), line


def test_newest_first_rows_a_repeat_and_an_odd_name_change_nothing(command, tables):
    prices = tables[0]
    untidy = command(pd.concat([prices, prices.iloc[[9]]]).iloc[::-1].rename("=1+1<script>"))
    tidy = command(prices)
    for series in tidy.data.inputs:
        np.testing.assert_array_equal(untidy.data.values(series), tidy.data.values(series))


@pytest.mark.filterwarnings("always::bayesvol.errors.BayesvolWarning")
def test_a_month_without_prices_is_not_closed_up_in_silence(command, tables, capsys):
    prices = tables[0]
    outcome = command(prices.mask(prices.index.to_period("M") == "2016-03"))
    said = outcome if isinstance(outcome, str) else capsys.readouterr().err
    assert "2016-0" in said
