"""`bayesvol update` and `bayesvol book`, night after night."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.cli import main
from bayesvol.cli.groups import ReadingFlags

PRICES = bv.datasets.sp500_prices().loc["2006-12-29":"2009-01-06"].rename("Close")
pytestmark = pytest.mark.filterwarnings("always::bayesvol.errors.BayesvolWarning")


@pytest.fixture(scope="module")
def filtered(posterior):
    return posterior.apply(draws=5)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, filtered):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("prices.csv")
    filtered.save("state.nc")


@pytest.fixture
def run(capsys):
    def command(line):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        return stopped.value.code, *capsys.readouterr()

    return command


def test_an_update_prints_pythons_forecast_and_is_safe_to_run_twice(run, filtered):
    line = "update state.nc prices.csv --json --horizon 2 --level 0.995"
    first, saved = json.loads(run(line)[1]), Path("state.nc").read_bytes()
    expected = filtered.update(bv.log_returns(PRICES)).forecast(2, levels=0.995)
    steps = pd.DataFrame(first["forecast"])
    assert list(steps["date"]) == ["2009-01-07", "2009-01-08"]
    assert list(steps["VaR 99.5%"]) == pytest.approx(list(expected.value_at_risk[0.995]))
    assert (first["as_of"], first["new_rows"], first["refit_due"]) == ("2009-01-06", 3, None)
    assert json.loads(run(line)[1]) == first | {"new_rows": 0}
    assert Path("state.nc").read_bytes() == saved


def test_a_download_of_two_prices_will_do_and_a_gap_before_it_is_named(run):
    PRICES.iloc[-2:].to_csv("prices.csv")
    code, out, err = run("update state.nc prices.csv")
    assert code == 0 and "2009-01-07" in out and "skip 2009-01-02, 2009-01-05" in err


def test_a_state_in_decimals_takes_a_file_of_prices(run, posterior, returns):
    state = posterior.apply(draws=1)
    state.model = bv.StochasticVolatility(returns / 100, units="decimal")
    state.save("state.nc")
    assert run("update state.nc prices.csv")[0] == 0
    seen = bv.load("state.nc").model.data.values("returns")
    assert seen == pytest.approx(bv.log_returns(PRICES).to_numpy() / 100)


def test_the_update_says_when_a_refit_is_due(run):
    bv.datasets.sp500_prices().loc[:"2010-01-05"].to_csv("prices.csv")
    assert "DUE" in run("update state.nc prices.csv")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("state.nc changed.csv", "changed on 2008-12-30, 2008-12-31"),
        ("state.nc changed.csv", "--revise"),
        ("absent.nc prices.csv", "--fit"),
        ("fit.nc prices.csv", "--fit fit.nc"),
        ("prices.csv state.nc", "not a saved bayesvol fit"),
        ("prices.csv prices.csv --fit fit.nc", "not a saved bayesvol fit"),
        ("state.nc prices.csv --fit state.nc", "no posterior"),
        ("state.nc prices.csv --errors t", "another --errors"),
        ("state.nc prices.csv --fix phi=0.9", "another --fix"),
        ("state.nc prices.csv --level 99", "0.99"),
        ("state.nc prices.csv --exchange Narnia", "Narnia"),
    ],
)
def test_bad_input_is_named_and_changes_no_file(run, posterior, line, message):
    PRICES.mask(PRICES.index == "2008-12-30", 900.0).to_csv("changed.csv")
    posterior.save("fit.nc")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    code, out, err = run(f"update {line}")
    assert (code, out) == (2, "") and message in err
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


KILLED = """
import os, pathlib, signal
from bayesvol.cli import main
usual = pathlib.Path.write_bytes
def half(file, data):
    usual(file, data[: len(data) // 2])
    if file.suffix == ".nc":
        os.kill(os.getpid(), signal.SIGKILL)
pathlib.Path.write_bytes = half
main(["update", "state.nc", "prices.csv"])
"""


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_an_update_killed_as_it_writes_leaves_the_old_state_whole(run):
    before = Path("state.nc").read_bytes()
    assert subprocess.run([sys.executable, "-c", KILLED]).returncode == -signal.SIGKILL
    assert Path("state.nc").read_bytes() == before
    assert json.loads(run("update state.nc prices.csv --json")[1])["new_rows"] == 3


@pytest.fixture
def book(run, posterior, monkeypatch):
    """Every fit gives the same five draws, so that no test waits for NUTS."""

    def sample(model, **_):
        fit = type(posterior)(model, posterior.idata, posterior.sampling)
        fit.apply = lambda: bv.Posterior.apply(fit, draws=5)
        return fit

    monkeypatch.setattr(bv.StochasticVolatility, "sample", sample)
    nasdaq, index = bv.datasets.nasdaq_prices(), bv.datasets.sp500_prices()
    table = pd.DataFrame({"=SPX": index, "flat": 5.0, "NDQ": nasdaq, "typo": index.astype(str)})
    table.loc["2008-06-02", "typo"] = "13B5.67"

    def night(last, flags=""):
        table.loc["2008":last].to_csv("book.csv")
        return *run(f"book book.csv {flags}"), pd.read_csv("book-book/book.csv", index_col=0)

    return night


def test_a_book_fits_then_updates_and_carries_on_past_a_failure(book, run):
    code, _, err, first = book("2008-12-31")
    assert code == 1 and "2 of 4 series failed" in err
    expected = {"'=SPX": "fitted", "flat": "failed", "NDQ": "fitted", "typo": "failed"}
    assert first["status"].to_dict() == expected
    assert "constant" in first.loc["flat", "error"] and "13B5" in first.loc["typo", "error"]

    code, out, _, second = book("2009-01-05", "--series NDQ --json")
    row = second.loc["NDQ"]
    assert (code, row["status"], row["new_rows"], row["date"]) == (0, "updated", 2, "2009-01-06")
    assert json.loads(out)[0]["VaR 99%"] == pytest.approx(row["VaR 99%"])
    (state,) = Path("book-book").glob("ndq-*.nc")
    assert row["VaR 99%"] == pytest.approx(bv.load(state).forecast().value_at_risk.loc[1, 0.99])


def test_a_series_that_has_left_the_file_is_named(book, run):
    book("2008-12-31", "--series NDQ")
    assert "no column for ndq-" in run("book prices.csv --out book-book")[2]


def test_a_book_refits_what_is_due_only_when_asked(book):
    book("2008-12-31", "--series NDQ")
    assert book("2009-02", "--series NDQ --refit due")[-1]["status"].item() == "updated"
    _, out, _, waiting = book("2010-02", "--series NDQ")
    assert "DUE" in out and waiting["rows_since_fit"].item() == 290
    assert "--model sv" in book("2010-02", "--series NDQ --refit due --model square-root")[2]
    refitted = book("2010-02", "--series NDQ --refit due")[-1].loc["NDQ"]
    assert (refitted["status"], refitted["rows_since_fit"]) == ("fitted", 0)


@pytest.mark.parametrize(
    ("head", "row", "title", "series"),
    [
        ("Date,Open,Close,Volume", "1,2,3", "download", ["Close"]),
        ("observation_date,SP500", "1", "SP500", ["SP500"]),
        ("Date,Ticker,Close", "AAPL,1", "AAPL", ["Close"]),
        ("Price,Close,High\nTicker,^GSPC,^GSPC\nDate,,", "1,2", "^GSPC", ["Close"]),
        ("Price,Close,Close,High,High\nTicker,KO,GE,KO,GE\nDate,,,,", "1,2,3,4", "download", None),
        ("Date,KO,delisted,GE,", "1,,3,", "download", ["KO", "delisted", "GE"]),
        ("Date,KO,LOW,OPEN", "1,2,3", "download", ["KO", "LOW", "OPEN"]),
    ],
)
def test_a_files_series_are_found_and_named(head, row, title, series):
    Path("download.csv").write_text(f"{head}\n2024-01-02,{row}\n2024-01-03,{row}\n")
    source = ReadingFlags().source(Path("download.csv"))
    assert source.series_names == (series or ["Close KO", "Close GE"])
    assert source.title == title or len(source.series_names) > 1
