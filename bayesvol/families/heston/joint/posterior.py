"""What a posterior of returns and both variances says about the paper's regressions."""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING

from bayesvol.analysis.checks import Check
from bayesvol.arrays import Seed
from bayesvol.families.heston.joint.description import flat_description
from bayesvol.families.heston.joint.puzzles import Puzzles
from bayesvol.families.heston.joint.regressions import (
    Form,
    Instrument,
    coefficients,
    sample_slopes,
)
from bayesvol.families.heston.posterior import PremiumPosterior

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.heston.joint.model import Heston

_USUAL = (1000, 0.95, 0)


class HestonPosterior(PremiumPosterior):
    """Every simulated sample has the data's length and gaps, and a fresh variance path."""

    model: Heston

    def puzzles(self, *, replicates: int = 1000, prob: float = 0.95, seed: Seed = 0) -> Puzzles:
        """Each sample slope beside the population slope and the predictive interval."""
        if (replicates, prob, seed) == _USUAL:
            return self._usual_puzzles
        return self._puzzles(replicates, prob, seed)

    def plot_puzzles(self) -> Figure:
        return self.puzzles().plot()

    def check_regressions(
        self,
        *,
        form: Form = "variance",
        instrument: Instrument = "absolute_return",
        replicates: int = 1000,
        prob: float = 0.95,
        seed: Seed = 0,
    ) -> Check:
        """Every coefficient and R² of `model.regressions`, beside those of simulated samples."""
        statistics = partial(coefficients, form=form, instrument=instrument)
        return self._check(statistics, replicates, prob, seed)

    def check_description(
        self, *, replicates: int = 1000, prob: float = 0.95, seed: Seed = 0
    ) -> Check:
        """Every entry of `model.describe`, beside those of simulated samples."""
        return self._check(flat_description, replicates, prob, seed)

    @cached_property
    def _usual_puzzles(self) -> Puzzles:
        return self._puzzles(*_USUAL)

    def _puzzles(self, replicates: int, prob: float, seed: Seed) -> Puzzles:
        check = self._check(sample_slopes, replicates, prob, seed)
        return Puzzles.of(self.model, self.values(), check)
