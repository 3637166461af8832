"""A posterior of the premium in plain words, and its parts of the report."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.classical.estimate import Estimate
from bayesvol.data.periods import describe_date
from bayesvol.families.common import contradicted
from bayesvol.families.heston.laws import Laws
from bayesvol.families.heston.quantities import RISK_AVERSION, VARIANCE_PREMIUM
from bayesvol.reporting.sections import Section
from bayesvol.reporting.words import listed, number, probability, with_range

if TYPE_CHECKING:
    from bayesvol.families.heston.model import VolatilityRiskPremium
    from bayesvol.families.heston.posterior import PremiumPosterior
    from bayesvol.results import Result

_CLEAR_GAP = 0.2
_MOST_RESPONSES = 9


def describe(posterior: PremiumPosterior) -> list[str]:
    model, premium = posterior.model, posterior.draws["lambda_v"]
    period = model.data.frequency.name
    derived, negative = model.derived(posterior.values()), float((premium < 0).mean())
    if "lambda_v" in model.priors.fixed:
        lead = f"The premium lambda_v is fixed at {number(premium.iloc[0])}."
    else:
        verdict = (
            "It is not clear that volatility risk is priced"
            if 0.025 < negative < 0.975
            else f"Investors {'pay' if negative > 0.5 else 'are paid'} to be rid of volatility risk"
        )
        lead = (
            f"{verdict}: lambda_v is {with_range(premium, f' a {period}')}, and the probability "
            f"that it is negative is {probability(negative)}."
        )
    sentences = [
        lead,
        f"At the mean variance of {number(posterior.params['theta'])}, implied less expected "
        f"realized variance is {with_range(derived[VARIANCE_PREMIUM])}, in {model.units.label} "
        f"squared a {period}.",
    ]
    sentences += posterior.explosion
    if model.premium != "constant":
        path = posterior.premium["mean"]
        sentences.append(
            f"Lambda ranged from {number(path.min())} ({describe_date(path.idxmin())}) to "
            f"{number(path.max())} ({describe_date(path.idxmax())}), and ended at "
            f"{number(path.iloc[-1])}."
        )
    if model.drivers.names:
        effects = posterior.state_effects()
        clear = effects[effects["lower"] * effects["upper"] > 0]["effect"]
        moves = [
            f"{verb} after a rise in {' or '.join(names)}"
            for verb, names in (
                ("falls", clear.index[clear < 0]),
                ("rises", clear.index[clear > 0]),
            )
            if len(names)
        ]
        sentences.append(
            f"Lambda clearly {listed(moves)}. Risk aversion moves the other way."
            if moves
            else "No state has an effect on lambda whose sign is clear."
        )
    if RISK_AVERSION in derived:
        sentences.append(
            "For an investor with power utility, this premium means a relative risk aversion of "
            f"{with_range(derived[RISK_AVERSION])}."
            if posterior.sign_of_rho_is_clear
            else "Risk aversion cannot be read from this premium, since rho may be zero."
        )
    return sentences


def contradictions(model: VolatilityRiskPremium, params: Mapping[str, float]) -> list[str]:
    fixed, found = model.priors.fixed, []
    remedy = 'Try method="iterated" and fewer lags, or use sample().'
    if "theta" not in fixed:
        fact = "realized variance averages"
        found += contradicted("theta", params["theta"], fact, model.level, 2, remedy)
    premium, quoted = params["lambda_v"], float(np.nanmean(model.data.values("implied_variance")))
    # A negative premium lifts implied variance above realized.
    gap = math.log(quoted / model.level / Laws.of(np, params, model.form).quote_factor)
    if "lambda_v" not in fixed and abs(gap) > _CLEAR_GAP and gap * premium > 0:
        found.append(
            f"The estimate contradicts its data: lambda_v is {premium:.3g}, but implied variance "
            f"averages {quoted / model.level:.2f} times realized, which takes the other sign. Do "
            f"not rely on it. {remedy}"
        )
    return found


def comparison_notes(model: VolatilityRiskPremium, result: Result) -> list[str]:
    if not isinstance(result, Estimate) or "sigma" in result.params:
        return []
    notes = [
        "its moments say nothing of sigma or the noise. They fit levels, so turbulent "
        f"{model.data.frequency.name}s weigh more than in the posterior, which fits logarithms."
    ]
    if model.has_returns and model.form.scale != "returns_only":
        notes.append("its lambda holds the returns' scale too, which the posterior's leaves out.")
    return notes


def sections(posterior: PremiumPosterior, estimate: Estimate | None) -> list[Section]:
    model = posterior.model
    exports = {
        "premium": posterior.premium,
        "variance_premium": posterior.variance_premium,
        "risk_aversion_index": posterior.risk_aversion_index,
    }
    moves = model.premium != "constant"
    intercept = ", and a is the intercept of lambda's equation, lambda_v (1 - b)" * moves
    found = [
        Section(
            "The premium",
            "Above, lambda: the more negative, the more investors pay to be rid of volatility "
            "risk. Below, what that adds to implied variance. The paper's index of risk aversion "
            "is minus lambda. Both are smoothed: each date has seen the later ones.",
            partial(posterior.plot_premium, estimate),
            exports=exports,
            notes=(f"Among the derived quantities, kappa* is kappa + lambda_v{intercept}.",),
        )
    ]
    if model.has_returns and model.units.name and posterior.sign_of_rho_is_clear:
        latest = posterior.risk_aversion.tail(1).set_axis([RISK_AVERSION])
        found.append(
            Section(
                "Risk aversion",
                "The coefficient of an investor with power utility who would ask this premium. "
                "Any premium for jumps is counted in it.",
                posterior.plot_risk_aversion if moves else None,
                {} if moves else {"The same at every date, with its 95% interval": latest},
                {"risk_aversion": posterior.risk_aversion},
            )
        )
    return found + (state_sections(posterior) if model.drivers.names else [])


def state_sections(posterior: PremiumPosterior) -> list[Section]:
    effects, period = posterior.state_effects(), posterior.model.data.frequency.name
    responses = {name: posterior.impulse_response(name) for name in effects.index}
    return [
        Section(
            "Which states matter",
            "An effect is the standard deviation that the state alone gives the index, or lambda. "
            "A positive effect on the index means that a rise in the state makes investors more "
            "averse. Lambda has the opposite sign.",
            posterior.plot_state_effects,
            {"Effects, with 95% intervals": effects_side_by_side(effects)},
            {"state_effects": effects},
        ),
        Section(
            "What moved the index",
            "The smoothed index, which uses the whole sample, is its constant plus the parts under "
            "it. They are associations, and show no cause.",
            posterior.plot_decomposition,
            exports={"decomposition": posterior.decompose()},
        ),
        Section(
            "How the index answers a state",
            f"The state is one standard deviation higher for one {period}.",
            partial(posterior.plot_impulse_response, *effects.index[:_MOST_RESPONSES]),
            exports={"impulse_responses": pd.concat(responses, names=["state"])},
        ),
    ]


def effects_side_by_side(effects: pd.DataFrame) -> pd.DataFrame:
    """With headings for a reader."""
    columns = ["aversion", "aversion_lower", "aversion_upper", "effect", "lower", "upper"]
    headings = ["on risk aversion", "lower", "upper", "on lambda", "lower", "upper"]
    last = ["sign_probability"]
    return effects[columns + last].set_axis(headings + last, axis=1)
