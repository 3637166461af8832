"""Which states move the premium: the specification search of Bollerslev, Gibson and Zhou (2004).

Among sets of states whose coefficients are each significant, the paper takes the one with the
highest p-value of J. It does not say how it went through its 2^29 sets. Here sets grow one state
at a time, and the most promising of each size are carried forward.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesvol.analysis.many import run_many
from bayesvol.arrays import Array
from bayesvol.classical.gmm import METHODS, Method
from bayesvol.classical.long_run import require_lags
from bayesvol.errors import (
    DataError,
    IdentificationWarning,
    ModelWarning,
    require_choice,
    require_count,
    require_probability,
    warn,
)
from bayesvol.families.heston.estimator import PremiumFit, estimate_premium
from bayesvol.families.heston.inputs import (
    checked_variances,
    require_same_dates,
    standardized_states,
)
from bayesvol.files import PathLike

type StateSet = tuple[str, ...]

_FAILED = {
    "J": np.nan,
    "dof": np.nan,
    "p_value": np.nan,
    "largest_state_p_value": np.nan,
    "b": np.nan,
    "converged": False,
    "weak": False,
}


@dataclass(frozen=True, eq=False)
class StateSearch:
    """The chosen states and their fit, or () and None if no set qualifies.

    `table` has a row for every set tried, best first. A set `qualifies` if its fit converged and
    each state is significant. `weak` marks a fit with any doubt about its identification, and
    `error` one that failed.
    """

    selected: StateSet
    fit: PremiumFit | None
    table: pd.DataFrame


def search_states(
    realized: ArrayLike,
    implied: ArrayLike,
    candidates: ArrayLike,
    names: Sequence[str] | None = None,
    *,
    max_states: int = 7,
    width: int | None = 3,
    level: float = 0.05,
    method: Method = "iterated",
    lags: int = 5,
    workers: int = 1,
    client: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
    quiet: bool = False,
) -> StateSearch:
    """Search the columns of `candidates`, whose rows are the periods of the two variances.

    width: how many sets of each size to extend. None tries every set of up to `max_states`.
    level: at which each state must be significant.
    checkpoint: a folder, from which an interrupted search resumes.

    The winner was picked for its p-values, so they overstate the evidence for it.
    """
    require_count("max_states", max_states)
    if width is not None:
        require_count("width", width)
    require_probability("level", level)
    require_choice("method", method, METHODS)
    require_same_dates(realized, implied, candidates)
    realized, implied = checked_variances(realized, implied)
    require_lags(lags, realized.size - 3)
    states, labels = standardized_states(candidates, names)
    if len(states) != realized.size:
        raise DataError(
            f"The candidates have {len(states)} rows and the variances {realized.size}. Join them."
        )
    columns = dict(zip(labels, states.T, strict=True))
    fit_set = partial(_fit_set, realized, implied, columns, method, lags)

    tables = []
    leaders: list[StateSet] = [()]
    for size in range(1, min(max_states, len(labels)) + 1):
        result = run_many(
            partial(_score, fit_set),
            _extensions(leaders, labels),
            seed=0,
            workers=workers,
            client=client,
            checkpoint=None if checkpoint is None else Path(checkpoint) / f"size-{size}.jsonl",
            progress=progress and f"Sets of {size}",
            quiet=True,
        )
        table = pd.DataFrame(
            {"states": chosen, "size": size, **(row or _FAILED), "error": result.failures.get(at)}
            for at, (chosen, row) in enumerate(zip(result.tasks, result.values, strict=True))
        )
        table["qualifies"] = table.converged & (table.largest_state_p_value < level)
        tables.append(_ranked(table))
        leaders = list(tables[-1].states[:width])

    table = _ranked(pd.concat(tables))
    if not table.qualifies[0]:
        if not quiet:
            warn(
                f"None of {len(table)} sets of states has a converged fit with every state "
                f"significant at {level:g}; {table.error.notna().sum()} fits failed. See the "
                "result's `table`, or use a constant premium.",
                ModelWarning,
            )
        return StateSearch((), None, table)
    fit = fit_set(table.states[0])
    caveat = f"These states won a search over {len(table)} sets, so the p-values flatter them."
    if not quiet:
        fit.warn()
    return StateSearch(table.states[0], replace(fit, notes=(*fit.notes, caveat)), table)


def _extensions(leaders: Sequence[StateSet], labels: StateSet) -> list[StateSet]:
    grown = (
        tuple(label for label in labels if label in leader or label == new)
        for leader in leaders
        for new in labels
        if new not in leader
    )
    return list(dict.fromkeys(grown))


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    order = ["qualifies", "converged", "p_value"]
    return table.sort_values(order, ascending=False, ignore_index=True)


def _fit_set(
    realized: Array,
    implied: Array,
    columns: Mapping[str, Array],
    method: Method,
    lags: int,
    chosen: StateSet,
) -> PremiumFit:
    return estimate_premium(
        realized,
        implied,
        premium="macro",
        states=np.column_stack([columns[name] for name in chosen]),
        state_names=chosen,
        method=method,
        lags=lags,
        quiet=True,
    )


def _score(fit_set: Callable[[StateSet], PremiumFit], chosen: StateSet, _: int) -> dict[str, float]:
    fit = fit_set(chosen)
    j_test = fit.tests["J"]
    return {
        "J": j_test.statistic,
        "dof": j_test.dof,
        "p_value": j_test.p_value,
        "largest_state_p_value": np.max([fit.wald({name: 0.0}).p_value for name in fit.names[4:]]),
        "b": fit.value("b"),
        "converged": fit.converged,
        "weak": any(trouble.category is IdentificationWarning for trouble in fit.troubles),
    }
