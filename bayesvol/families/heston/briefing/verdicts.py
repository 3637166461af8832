"""A fit's checks and its comparison with GMM, in plain words. Both last as long as the fit."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from bayesvol.analysis.backtest.refits import arguments_of
from bayesvol.analysis.compare import compare
from bayesvol.errors import DataError, Message, SamplingError, collecting_warnings
from bayesvol.families.heston.arguments import states_with_gaps
from bayesvol.families.heston.briefing.record import Verdict
from bayesvol.families.heston.model import VolatilityRiskPremium
from bayesvol.families.heston.posterior import PremiumPosterior
from bayesvol.reporting.words import listed, number

_REPLICATES, _CLEAR_MISS = 99, 0.01
# By the first of these words that a check's name holds.
_MEANINGS = {
    "gap": "how far options are priced above the variance that follows, which the index measures",
    "error in realized": "how realized variance strays from the quotes, which the index may absorb",
    "slope": "the prices of longer options",
    "return": "how returns move with variance",
    "largest": "the size of the worst crash",
    "autocorrelation": "how long turbulence lasts, on which expected variance rests",
    "correlation": "how well options forecast variance",
    "": "the level or the range of variance",
}


def checked(fit: PremiumPosterior) -> Verdict:
    check = fit.check()
    failed, count = check.table.loc[check.failed], len(check.table)
    tables = {"Each feature, and the middle 95% of its simulations": check.table}
    if failed.empty:
        return Verdict([check.verdict], tables, [])
    lead = f"The model misses {len(failed)} of {count} checked features of the data."
    if is_clear := failed["p_value"].min() < _CLEAR_MISS:
        lead += " The bands assume that it is right, so they are probably too narrow."
    else:
        lead += f" No p-value is below {_CLEAR_MISS}, and by chance it would miss one in twenty."
    misses = [
        f'The data\'s "{name}" is {number(row.observed)}, against {number(row.lower)} to '
        f"{number(row.upper)} in the model (p = {row.p_value:.2g}). This concerns "
        f"{next(text for word, text in _MEANINGS.items() if word in name)}."
        for name, row in failed.iterrows()
    ]
    remedies = [each.for_command for each in fit.model.remedies(check.failed) if is_clear]
    return Verdict([lead, *misses, *remedies], tables, [])


def compared(fit: PremiumPosterior, sampling: Mapping[str, Any] | None, workers: int) -> Verdict:
    """Without `sampling`, no other model is fitted."""
    try:
        # Those that matter are among the doubts of the test.
        with collecting_warnings():
            for model, changes in nearest_with_gmm(fit.model):
                if changes and sampling is None:
                    return untested("It needs the fit of a simpler model, which --new-fit makes.")
                if (estimate := model.estimate()).converged:
                    break
            else:
                return untested("It does not converge on these data, even with a constant premium.")
            twin = model.sample(**sampling) if sampling and changes else fit
            comparison = compare(twin, estimate)
            seed = twin.sampling["seed"]
            test = comparison.test(replicates=_REPLICATES, seed=seed, workers=workers)
    except (DataError, SamplingError) as error:
        return untested(f"GMM cannot be run on these data: {Message.of(error).for_command}")
    lead = (
        "GMM cannot fit the model of the index, so the nearest that it can was fitted both ways: "
        f"the same {listed(changes)}. The verdict is about that model, and not about the index."
    )
    shared = comparison.summary().table.loc[estimate.params.index]
    tables = {
        "Both estimates, with 95% intervals": shared,
        f"GMM's estimates among those from {_REPLICATES} simulated data sets": test.table,
    }
    sentences = [*[lead] * bool(changes), test.verdict]
    sentences += ["Its NUTS run did not converge."] * (not twin.converged)
    notes = [doubt for doubt in test.doubts if doubt not in twin.doubts]
    notes += [*(f"GMM: {note}" for note in model.comparison_notes(estimate)), *estimate.notes]
    return Verdict(sentences, tables, list(dict.fromkeys(notes)))


def untested(reason: str) -> Verdict:
    return Verdict([f"There is no comparison with GMM. {reason}"], {}, [])


def nearest_with_gmm(
    model: VolatilityRiskPremium,
) -> Iterator[tuple[VolatilityRiskPremium, list[str]]]:
    """Ever simpler models, and how each differs. GMM has no stochastic premium, and no gaps."""
    gappy = states_with_gaps(model.data)
    whole = [name for name in model.drivers.columns if name not in gappy]
    premium = "macro" if whole else "feedback" if model.premium == "feedback" else "constant"
    for kind, factors in itertools.product(
        dict.fromkeys([premium, "constant"]), dict.fromkeys([model.factors, 1])
    ):
        changes = ["with one factor"] * (factors != model.factors)
        if kind == "constant" != model.premium:
            changes.append("with a constant premium")
        elif kind == "macro":
            changes += ["with a premium that only the states move"] * (model.premium != kind)
            changes += [f"without {listed(gappy)}, for the gaps"] * bool(gappy)
        states = whole if kind == "macro" else []
        yield _simplified(model, kind, factors, states) if changes else model, changes


def _simplified(
    model: VolatilityRiskPremium, premium: str, factors: int, states: list[str]
) -> VolatilityRiskPremium:
    given: dict[str, Any] = model.data.inputs | arguments_of(model)
    given |= {"premium": premium, "factors": factors}
    if states:
        given["states"] = given["states"][states]
    else:
        given |= {"states": None, "shrinkage": False, "states_as": "levels"}
    priors = given.pop("priors")
    known = VolatilityRiskPremium(**given).parameters
    return VolatilityRiskPremium(**given, priors={k: v for k, v in priors.items() if k in known})
