"""The parameters' names, which are made from the user's column names and never collide."""

import re
from collections.abc import Iterable, Sequence

from bayesvol.bayes.inference_data import variable_name
from bayesvol.families.predictive.clustering import Clustering

_NOT_A_SLOPE = re.compile(r"intercept|sigma|nu|(one_period|mean|phi|sigma|rho)\[.*\]", re.DOTALL)


class Names:
    """A slope bears its column's name. Whatever would repeat a name gets a trailing underscore.

    So the slope on a column called "intercept" is `intercept_`, and beside a column called "sigma"
    the return shock's standard deviation is `sigma_`.
    """

    def __init__(self, columns: Sequence[str], horizon: int = 1, has_path: bool = False) -> None:
        self.columns, self.horizon = list(columns), horizon
        self._taken = {"h_mean", "h_end"} if has_path else set[str]()
        self.coefficients = [self.unique(name) for name in ("intercept", *columns)]
        self.slopes = slopes = self.coefficients[1:]
        self.one_period = self.coefficients
        if horizon > 1:
            self.one_period = [self.unique(f"one_period[{name}]") for name in self.coefficients]
        self.sigma, self.nu = self.unique("sigma"), self.unique("nu")
        self.means = [self.unique(f"mean[{name}]") for name in slopes]
        self.scales = [*(self.unique(f"sigma[{name}]") for name in slopes), self.sigma]
        """Of each shock, with the return's last."""
        self.phi = [
            [self.unique(f"phi[{row}]" if row == lag else f"phi[{row}, {lag}]") for lag in slopes]
            for row in slopes
        ]
        k = len(slopes)
        self.rho = {(k, j): self.unique(f"rho[{slopes[j]}]") for j in range(k)}
        """By the positions of two shocks, the larger first."""
        self.rho |= {
            (i, j): self.unique(f"rho[{slopes[j]}, {slopes[i]}]")
            for i in range(k)
            for j in range(i)
        }
        self.clustering = [self.unique(name) for name in Clustering._fields]

    def unique(self, name: str) -> str:
        while variable_name(name) in self._taken:
            name += "_"
        self._taken.add(variable_name(name))
        return name


def slope_names(names: Iterable[str], clustered: bool) -> list[str]:
    """Those among some parameters' names that can only be predictors."""
    others = Clustering._fields if clustered else ()
    return [name for name in names if not (_NOT_A_SLOPE.fullmatch(str(name)) or name in others)]
