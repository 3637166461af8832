"""How is volatility risk priced? Bayesian and classical answers, side by side."""

import importlib
from typing import TYPE_CHECKING, Any

from bayesvol.version import __version__

# Each name is imported at its first use, so that importing the package costs next to nothing.
_HOMES = {
    "StochasticVolatility": "families.lognormal.model",
    "SquareRootSV": "families.square_root.model",
    "VolatilityRiskPremium": "families.heston.model",
    "Heston": "families.heston.joint.model",
    "PredictiveRegression": "families.predictive.model",
    "OUVariance": "families.ou.model",
    "StateSpaceModel": "statespace.model",
    "Posterior": "bayes.posterior",
    "Prior": "bayes.priors",
    "Estimate": "classical.estimate",
    "compare": "analysis.compare",
    "rank": "analysis.ranking",
    "backtest": "analysis.backtest",
    "calibrate": "analysis.calibration",
    "run_many": "analysis.many",
    "two_pass": "classical.two_pass",
    "macro_states": "families.heston.states",
    "load": "storage",
    "write_report": "reporting.report",
    "log_returns": "data.returns",
    "mask_stale": "data.stale",
    "read_prices": "data.prices",
    "read_series": "data.prices",
    "read_table": "data.prices",
    "BackendWarning": "errors",
    "BayesvolWarning": "errors",
    "ConvergenceWarning": "errors",
    "DataError": "errors",
    "DataWarning": "errors",
    "IdentificationWarning": "errors",
    "ModelWarning": "errors",
    "SamplingError": "errors",
    "UnitsWarning": "errors",
}
_MODULES = {"datasets": "datasets", "measures": "measures", "publishers": "data.publishers"}

__all__ = ["__version__", *_HOMES, *_MODULES]

if TYPE_CHECKING:
    from bayesvol import datasets as datasets
    from bayesvol import measures as measures
    from bayesvol.analysis.backtest import backtest as backtest
    from bayesvol.analysis.calibration import calibrate as calibrate
    from bayesvol.analysis.compare import compare as compare
    from bayesvol.analysis.many import run_many as run_many
    from bayesvol.analysis.ranking import rank as rank
    from bayesvol.bayes.posterior import Posterior as Posterior
    from bayesvol.bayes.priors import Prior as Prior
    from bayesvol.classical.estimate import Estimate as Estimate
    from bayesvol.classical.two_pass import two_pass as two_pass
    from bayesvol.data import publishers as publishers
    from bayesvol.data.prices import read_prices as read_prices
    from bayesvol.data.prices import read_series as read_series
    from bayesvol.data.prices import read_table as read_table
    from bayesvol.data.returns import log_returns as log_returns
    from bayesvol.data.stale import mask_stale as mask_stale
    from bayesvol.errors import BackendWarning as BackendWarning
    from bayesvol.errors import BayesvolWarning as BayesvolWarning
    from bayesvol.errors import ConvergenceWarning as ConvergenceWarning
    from bayesvol.errors import DataError as DataError
    from bayesvol.errors import DataWarning as DataWarning
    from bayesvol.errors import IdentificationWarning as IdentificationWarning
    from bayesvol.errors import ModelWarning as ModelWarning
    from bayesvol.errors import SamplingError as SamplingError
    from bayesvol.errors import UnitsWarning as UnitsWarning
    from bayesvol.families.heston.joint.model import Heston as Heston
    from bayesvol.families.heston.model import VolatilityRiskPremium as VolatilityRiskPremium
    from bayesvol.families.heston.states import macro_states as macro_states
    from bayesvol.families.lognormal.model import StochasticVolatility as StochasticVolatility
    from bayesvol.families.ou.model import OUVariance as OUVariance
    from bayesvol.families.predictive.model import PredictiveRegression as PredictiveRegression
    from bayesvol.families.square_root.model import SquareRootSV as SquareRootSV
    from bayesvol.reporting.report import write_report as write_report
    from bayesvol.statespace.model import StateSpaceModel as StateSpaceModel
    from bayesvol.storage import load as load


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"bayesvol.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"bayesvol.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'bayesvol' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
