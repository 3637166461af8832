"""Hansen, Lunde and Nason's model confidence set, by `arch`."""

import math
import warnings

import numpy as np
import pandas as pd

from bayesvol.errors import require_count, require_probability

_REPLICATES = 2000


def confidence_set(losses: pd.DataFrame, size: float, horizon: int, seed: int) -> pd.DataFrame:
    require_probability("size", size)
    require_count("seed", seed, 0)
    # An infinite loss needs no test, and two models with the same losses would break it.
    finite = losses.loc[:, np.isfinite(losses).all()]
    twins = {a: next(b for b in finite if finite[a].equals(finite[b])) for a in finite}
    distinct = finite[list(dict.fromkeys(twins.values()))]
    found = pd.Series(1.0, distinct.columns)
    if distinct.shape[1] > 1:
        # arch edits the process's warning filters when imported.
        with warnings.catch_warnings():
            from arch.bootstrap import MCS

        block = min(max(math.isqrt(len(losses)), 4 * (horizon - 1)), len(losses) // 2)
        test = MCS(distinct, size, _REPLICATES, max(block, 1), seed=seed)
        test.compute()
        found = test.pvalues["Pvalue"]
    p_values = pd.Series({name: found[twins[name]] if name in twins else 0.0 for name in losses})
    table = pd.DataFrame({"loss": losses.mean(), "p_value": p_values, "included": p_values >= size})
    return table.sort_values("loss", kind="stable").rename_axis("model")
