"""The puzzles in plain words, and their parts of the report."""

from bayesvol.classical.estimate import Estimate
from bayesvol.families.heston.joint.posterior import HestonPosterior
from bayesvol.families.heston.joint.puzzles import READING_NOTE
from bayesvol.families.heston.joint.regressions import FORMS
from bayesvol.reporting.sections import Section
from bayesvol.reporting.words import probability, with_range
from bayesvol.results import Result


def describe(posterior: HestonPosterior) -> list[str]:
    puzzles, draws, fixed = posterior.puzzles(), posterior.draws, posterior.model.priors.fixed
    feedback, leverage, bias = (
        probability(group.iloc[0])
        for _, group in puzzles.orderings["probability"].groupby("puzzle", sort=False)
    )
    sentences = [
        f"Five regressions link returns, realized variance and implied variance. {puzzles.verdict}"
    ]
    if not puzzles.orderings["probability"].hasnans:
        sentences.append(
            "The probability that returns fall with realized variance, and rise with implied "
            f"variance by less than lambda_s, is {feedback}. That a fall in prices lifts both "
            f"variances, and implied variance more: {leverage}. That realized variance moves less "
            f"than one for one with implied variance: {bias}."
        )
    if "lambda_s" not in fixed:
        sentences.append(
            "The probability that expected returns rise with variance is "
            f"{probability(float((draws['lambda_s'] > 0).mean()))}: lambda_s is "
            f"{with_range(draws['lambda_s'])}."
        )
    if "rho" not in fixed:
        sentences.append(
            f"The correlation of the shocks to price and variance is {with_range(draws['rho'])}."
        )
    return sentences


def comparison_notes(result: Result) -> list[str]:
    if not isinstance(result, Estimate):
        return []
    notes = [
        f"its moments fit levels, so turbulent {result.model.data.frequency.name}s weigh more than "
        "in the posterior, which fits logarithms."
    ]
    if "rho" not in result.params:
        return notes
    notes[0] += (
        " It reads rho from realized variance, and the posterior mostly from changes in implied "
        "variance."
    )
    if abs(result.params["rho"]) >= 1:
        notes.append("its rho is no correlation, and what is derived from it means little.")
    return notes


def sections(posterior: HestonPosterior) -> list[Section]:
    puzzles = posterior.puzzles()
    fits = {form: posterior.model.regressions(form=form) for form in FORMS}
    first = fits["variance"]
    return [
        Section(
            "The volatility puzzles",
            f"Can one model account for all five regressions? {puzzles.verdict}",
            puzzles.plot,
            dict(puzzles.summary().tables),
            {"puzzles": puzzles.table, "orderings": puzzles.orderings},
            (READING_NOTE,),
        ),
        Section(
            "The regressions",
            f"Least squares, and for 'expected' an instrument. Errors: {first.facts['Errors']}.",
            tables={
                f"In {fit.facts['Form']} form": fit.table.join(fit.fits) for fit in fits.values()
            },
            exports={f"regressions_{form}": fit.table.join(fit.fits) for form, fit in fits.items()},
            notes=tuple(dict.fromkeys(note for fit in fits.values() for note in fit.notes)),
        ),
    ]
