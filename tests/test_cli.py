import subprocess
import sys

import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.cli import main

SHORT = ["--draws", "40", "--tune", "60", "--chains", "2"]


@pytest.fixture
def prices(tmp_path):
    bv.datasets.sp500_prices().rename("Close").to_csv(tmp_path / "prices.csv")
    return tmp_path / "prices.csv"


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    return stopped.value.code, *capsys.readouterr()


def test_fit_goes_from_a_price_file_to_a_report(prices, posterior):
    command = [
        sys.executable,
        "-m",
        "bayesvol",
        "fit",
        prices.name,
        "--start",
        "2007",
        "--end",
        "2008",
    ]
    done = subprocess.run(command, cwd=prices.parent, capture_output=True, text=True, check=True)
    assert "NUTS beside Kalman QML" in done.stdout
    assert "Converged: yes" in done.stdout
    assert ".py" not in done.stderr
    fit = bv.load(prices.parent / "prices-report/fit.nc")
    pd.testing.assert_index_equal(
        fit.volatility.index, posterior.volatility.index, exact=False, check_freq=False
    )
    assert ((fit.params - posterior.params).abs() < 0.2 * posterior.std_errors).all()
    assert (prices.parent / "prices-report/report.html").is_file()


@pytest.mark.filterwarnings("always::bayesvol.errors.BayesvolWarning")
def test_the_demo_reports_and_says_when_a_run_was_too_short(capsys, tmp_path):
    code, out, err = run(capsys, "demo", "--out", tmp_path, *SHORT)
    assert code == 0
    assert "warning: NUTS has not converged" in err
    assert "Converged: NO" in out
    assert len(bv.load(tmp_path / "fit.nc").volatility) == 5030


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--returns"], "looks like prices"),
        (["--column", "Open"], "Open"),
        (["--start", "2030"], "from 1999-01-05 to 2018-12-31"),
        (["--start", "01/02/2003"], "--start must be a date"),
        (["--start", "2018-12-20"], "at least 30"),
        (["--model", "garch"], "--model must be one of 'sv'"),
        (["--fix", "phi"], "NAME=VALUE"),
        (["--fix", "phi=2"], "cannot be fixed"),
        (["--horizon", "0"], "horizon"),
        (["--lags", "-1"], "lags"),
        (["--draws", "0"], "draws"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(capsys, prices, flags, message):
    code, out, err = run(capsys, "fit", prices, "--out", prices.parent / "out", *flags)
    assert (code, out) == (2, "")
    assert err.splitlines()[-1].startswith("error: ")
    assert message in err.splitlines()[-1]
    assert list(prices.parent.iterdir()) == [prices]


def test_a_missing_file_and_an_unusable_folder_are_named(capsys, prices):
    assert "absent.csv" in run(capsys, "fit", prices.with_name("absent.csv"))[2]
    code, _, err = run(capsys, "fit", prices, "--out", prices / "out")
    assert code == 2
    assert "is a file" in err
