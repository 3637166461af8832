"""The model-free implied variance of one expiry, from bids and asks.

Cboe's rule, with Q(K) the mid price of the out-of-the-money option, F the forward price from
put-call parity, and K0 the last strike at or below F:

    variance * years = 2 e^(rate years) * sum of dK Q(K) / K²  -  (F/K0 - 1)²
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.errors import DataError, DataWarning, UnitsWarning, require_choice, warn
from bayesvol.measures.arguments import floats, number, numbers, yearly_rate
from bayesvol.measures.jiang_tian import strip_variance
from bayesvol.measures.lognormal import implied_deviation, time_value

type Method = Literal["cboe", "jiang_tian"]

QUOTE_COLUMNS = ["strike", "call_bid", "call_ask", "put_bid", "put_ask"]
_LONGEST_LIKELY_YEARS = 6
_TOLERATED_TRUNCATION = 0.01


@dataclass(frozen=True)
class Strip:
    """The options that enter the sum, by ascending strike. Prices are carried to expiry."""

    forward: float
    central: int
    strike: Array
    price: Array
    central_put: float
    # Whether the puts, and the calls, still had bids at the table's last strike.
    cut_short: tuple[bool, bool]

    def time_values(self) -> Array:
        """In units of sqrt(F K). At K0 the put is the option that is out of the money."""
        price = self.price.copy()
        price[self.central] = self.central_put
        return price / np.sqrt(self.forward * self.strike)


def model_free_variance(
    quotes: pd.DataFrame, *, years: float, rate: float, method: Method = "cboe"
) -> float:
    """The annualized decimal variance of one expiry, by Cboe's rule.

    `quotes` has the columns strike, call_bid, call_ask, put_bid and put_ask. `rate` is a
    continuously compounded yearly decimal. `method="jiang_tian"` takes the same options, and
    integrates a spline through their implied volatilities in place of Cboe's sum.
    """
    years = number("years", years, "positive")
    if years > _LONGEST_LIKELY_YEARS:
        warn(
            f"years={years:g} is longer than listed options live. Divide days by 365, "
            "or minutes by 525,600.",
            UnitsWarning,
        )
    growth = np.exp(number("rate", yearly_rate("rate", rate)) * years)
    return variance_to_expiry(select_strip(quotes, growth), method) / years


def variance_to_expiry(strip: Strip, method: Method) -> float:
    require_choice("method", method, ("cboe", "jiang_tian"))
    if method == "jiang_tian":
        moneyness = strip.strike / strip.forward
        return strip_variance(moneyness[None], strip.time_values()[None]).item()
    total = 2 * np.sum(np.gradient(strip.strike) * strip.price / strip.strike**2)
    total -= (strip.forward / strip.strike[strip.central] - 1) ** 2
    if total <= 0:
        raise DataError(
            "These quotes give a negative variance: the strikes are too far apart for so short "
            'an expiry. Use a later expiry, or method="jiang_tian".'
        )
    if (share := _variance_beyond_the_table(strip) / total) > _TOLERATED_TRUNCATION:
        warn(
            f"The strikes stop at {strip.strike[0]:g} and {strip.strike[-1]:g}, where options "
            f"still have bids; those beyond would add about {share:.0%} or more to the variance. "
            'Download all strikes, or extrapolate with method="jiang_tian".',
            DataWarning,
        )
    return float(total)


def select_strip(quotes: pd.DataFrame, growth: float) -> Strip:
    """Cboe's choice of options. `growth` is what a unit of money becomes by expiry."""
    table = _one_expiry(quotes)
    strike = table["strike"].to_numpy()
    call, put = _mid_prices(table, "call"), _mid_prices(table, "put")
    paired = np.flatnonzero((call > 0) & (put > 0))
    if not paired.size:
        raise DataError(
            "No strike has both a call and a put with a bid above zero and an ask at or above "
            "it, so there is no forward price. Check the bid and ask columns."
        )
    parity = (call - put)[paired]
    if parity[0] < parity[-1]:
        raise DataError("Calls gain on puts as the strike rises. Are their columns swapped?")
    nearest = np.argmin(np.abs(parity))
    forward = strike[paired[nearest]] + growth * parity[nearest]

    # The allowance keeps a forward that falls on a strike from slipping below it by rounding.
    central = int(np.searchsorted(strike, forward * (1 + 1e-12), side="right")) - 1
    puts = _until_two_zero_bids(put, np.arange(central - 1, -1, -1))[::-1]
    calls = _until_two_zero_bids(call, np.arange(central + 1, len(strike)))
    if not puts.size or not calls.size:
        raise DataError(
            f"No out-of-the-money {'call' if puts.size else 'put'} has a bid near the forward "
            f"price of {forward:g}. The table needs quoted strikes on both sides of it."
        )
    if central not in paired:
        raise DataError(
            f"The call or the put at {strike[central]:g}, the strike just below the forward "
            "price, has no usable quote. Correct that row or drop it."
        )
    price = np.concatenate([put[puts], [(call[central] + put[central]) / 2], call[calls]])
    return Strip(
        forward=float(forward),
        central=len(puts),
        strike=strike[np.concatenate([puts, [central], calls])],
        price=growth * price,
        central_put=growth * put[central],
        cut_short=(not (put[: puts[0]] == 0).any(), not (call[calls[-1] :] == 0).any()),
    )


def with_columns(quotes: pd.DataFrame, required: list[str]) -> pd.DataFrame:
    """`quotes` under plain column names, so that "Call Bid" serves for call_bid."""
    if not isinstance(quotes, pd.DataFrame):
        raise DataError(f"quotes must be a DataFrame with the columns {', '.join(required)}.")
    table = quotes.rename(columns=lambda name: "_".join(str(name).lower().split()))
    if wrong := [name for name in required if list(table.columns).count(name) != 1]:
        raise DataError(
            f"quotes needs exactly one column named {', '.join(wrong)}. "
            f"It has {', '.join(map(str, quotes.columns))}: rename them."
        )
    return table


def _one_expiry(quotes: pd.DataFrame) -> pd.DataFrame:
    named = with_columns(quotes, QUOTE_COLUMNS)
    table = pd.DataFrame({name: floats(name, named[name]) for name in QUOTE_COLUMNS})
    numbers("strike", table["strike"], "positive")
    for name in QUOTE_COLUMNS[1:]:
        numbers(name, table[name].dropna(), "zero or positive")
    table = table.drop_duplicates().sort_values("strike")
    repeated = table["strike"][table["strike"].duplicated()]
    if len(repeated):
        raise DataError(
            f"The strike {repeated.iloc[0]:g} has different quotes on several rows. Pass one "
            "expiry of one root, or give the whole table to vix()."
        )
    if "expiry" in named and named["expiry"].nunique() > 1:
        raise DataError("quotes holds several expiries. Pass one, or give the table to vix().")
    return table


def _mid_prices(table: pd.DataFrame, side: str) -> Array:
    """Zero where nobody bids, and NaN where there is no quote or a crossed one."""
    bid, ask = table[f"{side}_bid"].fillna(0), table[f"{side}_ask"]
    crossed = bid > ask
    if crossed.any() and not crossed[bid > 0].all():
        warn(
            f"Left out {crossed.sum()} {side} quotes whose bid is above their ask, the first at "
            f"strike {table['strike'][crossed].iloc[0]:g}.",
            DataWarning,
        )
    mid = np.where(bid > 0, (bid + ask) / 2, 0)
    return np.where(crossed | (table[f"{side}_bid"].isna() & ask.isna()), np.nan, mid)


def _until_two_zero_bids(mid: Array, outward: np.ndarray) -> np.ndarray:
    quoted = outward[~np.isnan(mid[outward])]
    unbid = mid[quoted] == 0
    stops = np.flatnonzero(unbid[:-1] & unbid[1:])
    reached = quoted[: stops[0]] if stops.size else quoted
    return reached[mid[reached] > 0]


def _variance_beyond_the_table(strip: Strip) -> float:
    """What the missing wings would add, at the implied volatility of the last strikes."""
    values, total = strip.time_values(), 0.0
    for end, inner, cut in zip((0, -1), (1, -2), strip.cut_short, strict=True):
        edge = np.log(strip.strike[end] / strip.forward)
        deviation = implied_deviation(edge, values[end])
        if cut and np.isfinite(deviation):
            # Cboe's sum already reaches half a step past the last strike.
            start = abs(edge) + abs(np.log(strip.strike[end] / strip.strike[inner])) / 2
            distance = start + deviation * np.linspace(0, 8, 100)
            wing = time_value(distance, deviation) * np.exp(-np.sign(edge) * distance / 2)
            total += 2 * np.trapezoid(wing, distance)
    return total
