"""A log-normal posterior in plain words."""

from bayesvol.bayes.posterior import Posterior
from bayesvol.families.findings import latest_volatility, leverage_finding, persistence_finding
from bayesvol.reporting.words import probability, with_range


def describe(posterior: Posterior) -> list[str]:
    model, draws = posterior.model, posterior.draws
    period = model.data.frequency.name
    sentences = [latest_volatility(posterior), persistence_finding(draws["phi"], period)]
    free = [name for name in draws if name not in model.priors.fixed]
    if "rho" in free:
        sentences.append(leverage_finding(draws["rho"]))
    if "gamma" in free:
        rises = probability(float((draws["gamma"] > 0).mean()))
        sentences.append(
            "The probability that expected returns rise with variance is "
            f"{rises}: gamma is {with_range(draws['gamma'])}."
        )
    if "nu" in free:
        tails = "fat" if draws["nu"].quantile(0.975) < 30 else "not clearly fatter than normal"
        sentences.append(
            f"Beyond what changing volatility explains, the tails are {tails}: nu is "
            f"{with_range(draws['nu'])}."
        )
    return sentences
