"""Forecasts judged out of sample: `backtest`, and its parts for forecasts made elsewhere."""

from bayesvol.analysis.backtest.evaluation import (
    Encompassing,
    diebold_mariano,
    encompassing,
    forecast_errors,
    qlike,
)
from bayesvol.analysis.backtest.result import Backtest
from bayesvol.analysis.backtest.risk_tests import coverage_tests
from bayesvol.analysis.backtest.run import backtest
from bayesvol.analysis.backtest.schedule import Window, windows

__all__ = [
    "Backtest",
    "Encompassing",
    "Window",
    "backtest",
    "coverage_tests",
    "diebold_mariano",
    "encompassing",
    "forecast_errors",
    "qlike",
    "windows",
]
