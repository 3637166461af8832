"""A classical estimator, with its options, run again on other data like its own."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from bayesvol.arrays import Array
from bayesvol.classical.estimate import Call, Estimate
from bayesvol.data.series import Input
from bayesvol.errors import DataError, collecting_warnings

if TYPE_CHECKING:
    from bayesvol.families.base import Model

type Estimator = Callable[[Any], Estimate]


class Refitted(NamedTuple):
    params: dict[str, float]
    converged: bool


@dataclass(frozen=True)
class Refit:
    """The function that `run_many` calls. A series that the data lack stays the real one."""

    build: Callable[..., Model]
    inputs: Mapping[str, Input]
    estimator: Estimator

    @classmethod
    def of(cls, estimate: Estimate, estimator: Estimator | None) -> Self:
        """Refuses unless the real data, put through it, give this estimate again."""
        model = estimate.model
        kind: Any = type(model)
        # Only fixed values reach a classical estimator. `builder` is no use here: it may drop rows
        # that the Bayesian model has no law for, and that the estimator reads.
        arguments = model.options | {"priors": model.priors.fixed, "units": model.units.name}
        if "check_units" in inspect.signature(kind).parameters:
            # To refuse unusual replicates would narrow the reference.
            arguments["check_units"] = False
        method, options = estimate.call or Call("estimate", {})
        build = partial(kind, **arguments)
        refit = cls(build, model.data.inputs, estimator or methodcaller(method, **options))
        with collecting_warnings():
            again = refit._estimate({})
        if not _are_same(estimate, again):
            tried = "The estimator that was passed" if estimator else f"model.{method}()"
            raise DataError(
                f"{tried} does not give this estimate again, so its replicates would be another "
                "estimator's. Estimate anew, or say how it was made: "
                "test(estimator=lambda model: model.estimate(lags=12))."
            )
        return refit

    def __call__(self, data: Mapping[str, Array], seed: int) -> Refitted:
        estimate = self._estimate(data)
        if not np.isfinite(estimate.params).all():
            raise ArithmeticError("the estimator gave no finite estimate.")
        return Refitted(estimate.params.to_dict(), bool(estimate.converged))

    def _estimate(self, data: Mapping[str, Array]) -> Estimate:
        inputs = {name: real.astype(float) for name, real in self.inputs.items()}
        for name, values in data.items():
            inputs[name].iloc[:] = values
        with np.errstate(all="ignore"):
            return self.estimator(self.build(**inputs))


def _are_same(estimate: Estimate, again: object) -> bool:
    if not (isinstance(again, Estimate) and again.params.index.equals(estimate.params.index)):
        return False
    # On another processor, a search ends a little way off.
    slack = 1e-3 * estimate.std_errors.fillna(0).clip(upper=estimate.params.abs())
    return bool(((again.params - estimate.params).abs() <= slack + 1e-4 * again.params.abs()).all())
