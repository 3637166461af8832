"""The numbers that the hand-made graph runs on."""

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.bayes.program import Program
from bayesvol.bayes.recurrences import smooth


def plain_program(returns: Array, dates: pd.Index, names: tuple[str, ...]) -> Program:
    seen = np.flatnonzero(~np.isnan(returns))
    gaps = seen.size < returns.size
    squares = np.append(returns, np.nan) ** 2
    # The floor keeps the first guess finite through a run of zeros.
    reference = np.log(smooth(squares, 8) + 1e-3 * np.nanmean(squares))
    return Program(
        "bayesvol.families.lognormal.graph",
        options={"names": names, "gaps": gaps, "whitened": True},
        data={"observed_returns": returns[seen], "reference": reference}
        | ({"seen": seen.astype(float)} if gaps else {}),
        coords={"date": dates[seen], "step": range(returns.size + 1)},
        paths={"h": "reference"},
    )
