"""The priors in force for one model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.bayes.foreign_priors import as_prior
from bayesvol.bayes.priors import Prior
from bayesvol.errors import DataError
from bayesvol.parameters import Parameter
from bayesvol.reporting.tables import table_html, table_text


class Priors(Mapping[str, Prior | float]):
    """A distribution or a fixed number for each parameter, in the data's units."""

    def __init__(self, parameters: Sequence[Parameter], given: Mapping[str, Any] | None) -> None:
        self._parameters = {p.name: p for p in parameters if p.prior is not None}
        self._priors: dict[str, Prior | float] = {
            p.name: p.prior.rescaled(p.shift, p.scale) for p in parameters if p.prior is not None
        }
        if not isinstance(given, Mapping | None):
            raise DataError("priors must be a dict, such as {'phi': 0.98}.")
        for name, prior in (given or {}).items():
            if name not in self._parameters:
                raise DataError(
                    f"priors names {name!r}, but with these options the parameters that take a "
                    f"prior are {', '.join(self._parameters)}."
                )
            try:
                self._priors[name] = _within_support(as_prior(prior), self._parameters[name])
            except DataError as error:
                raise DataError(f"The prior for {name}: {error}") from None

    def __getitem__(self, name: str) -> Prior | float:
        return self._priors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    @property
    def fixed(self) -> dict[str, float]:
        return {name: prior for name, prior in self.items() if not isinstance(prior, Prior)}

    def standardized(self) -> dict[str, Prior | float]:
        """The same beliefs about the parameters of the standardized data."""
        return {
            name: prior.rescaled(-p.shift / p.scale, 1 / p.scale)
            if isinstance(prior := self[name], Prior)
            else p.to_standard(prior)
            for name, p in self._parameters.items()
        }

    @property
    def table(self) -> pd.DataFrame:
        rows = {
            name: (repr(prior), *_quantiles(prior))
            if isinstance(prior, Prior)
            else (f"fixed at {prior:.6g}", prior, prior, prior)
            for name, prior in self.items()
        }
        columns = ["prior", "2.5%", "median", "97.5%"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("parameter")

    def __repr__(self) -> str:
        return table_text(self.table)

    def _repr_html_(self) -> str:
        return table_html(self.table)


def _quantiles(prior: Prior) -> np.ndarray:
    values = prior.quantile(np.array([0.025, 0.5, 0.975]))
    # Rounding would otherwise show a symmetric prior's median as -2e-16.
    return np.where(np.abs(values) < 1e-14 * abs(prior.loc), 0.0, values)


def _within_support(prior: Prior | float, parameter: Parameter) -> Prior | float:
    low, high = parameter.support
    allowed = f"{parameter.name} lies strictly between {low:g} and {high:g}"
    if not isinstance(prior, Prior):
        if not parameter.admits(prior):
            raise DataError(f"it cannot be fixed at {prior:g}, since {allowed}.")
        return prior
    cut = prior.cut(low, high)
    if cut.is_cut and not np.diff(cut.uncut().cdf([cut.lower, cut.upper]))[0] > 1e-3:
        raise DataError(f"{prior} has next to no mass where it may lie: {allowed}.")
    return cut
