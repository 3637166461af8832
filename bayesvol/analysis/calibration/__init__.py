"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman 2018).

Draw parameters from the priors and data from the model, and fit. If the posterior is right, the
truth is one more draw from it, so its rank among the draws is uniform.
"""

from bayesvol.analysis.calibration.result import Calibration
from bayesvol.analysis.calibration.study import calibrate

__all__ = ["Calibration", "calibrate"]
