"""What the summary of an evaluation says: is it sound, is the equation, and whom does it trust."""

from dataclasses import fields
from typing import Any

import pandas as pd

from varcomp.curve.assessment import Account, Assessment
from varcomp.curve.printing.distrust import distrust_section
from varcomp.curve.printing.sections import (
    equation_section,
    health_section,
    parameter_section,
    reading_rows,
)
from varcomp.errors import counted, listing
from varcomp.evaluation.candidates import Choice
from varcomp.evaluation.error_priors.prior import BUNDLED, ErrorPrior
from varcomp.evaluation.options import Options
from varcomp.evaluation.posterior import Posterior
from varcomp.rounding import round_result, significant
from varcomp.sections import Section, Summary, summary_of

# These keep the summary on one screen however many series there are.
_MOST_CARRIERS, _MOST_PRIORS = 6, 4


def summarise(answer: Assessment, choice: Choice, alpha: float) -> Summary:
    """Return the sections that have something to say."""
    sources = answer.sources()
    findings = [_adequacy(choice), _carriers(sources)]
    return summary_of(
        health_section(verdict(choice.posterior), answer.notes),
        Section([*_reading(choice.posterior), *filter(None, findings)]),
        parameter_section(answer, alpha),
        equation_section(answer),
        distrust_section(sources, answer.weights),
    )


def account(choice: Choice, model: Any, options: Options) -> Account:
    """Return the parts of the summary that a report does not make for itself."""
    posterior, diagnostics = choice.posterior, {}
    if len(choice.table) > 1:
        diagnostics = {"Candidate equations": [_candidates(choice.table)]}
    given = {each.name: getattr(options, each.name) for each in fields(options)}
    changed = {name: value for name, value in given.items() if value != getattr(Options(), name)}
    if isinstance(options.error_prior, ErrorPrior):
        changed["error_prior"] = options.error_prior.name + ".json" * (
            options.error_prior.name not in BUNDLED
        )
    elif "error_prior" in changed and options.error_prior is not None:
        changed["error_prior"] = str(options.error_prior)
    if options.x:
        changed["x"] = list(options.x) if len(options.x) > 1 else options.x[0]
    widened = (
        f"An error that all series may share makes it {posterior.trace.widening:.2f} times as wide."
    )
    reading = Section([*_reading(posterior), *filter(None, [_adequacy(choice)]), ["Band", widened]])
    return Account("evaluate", verdict(posterior), reading, diagnostics, {"model": model} | changed)


def verdict(posterior: Posterior) -> str:
    """Return the line that a summary opens with."""
    problem, labs = posterior.problem, posterior.problem.labs
    r_hat, effective, _ = posterior.trace.mixing
    origin = f" from {counted(len(set(labs)), 'laboratory', 'laboratories')}" if labs else ""
    return (
        f"Evaluation {'converged' if posterior.trace.mixing.converged else 'DID NOT CONVERGE'}: "
        f"{counted(len(problem.response), 'point')} in {len(problem.series)} series{origin}, "
        f"{effective:.0f} effective draws, R-hat {r_hat:#.3g}"
    )


def _reading(posterior: Posterior) -> list[list[str]]:
    problem, options = posterior.problem, posterior.problem.options
    stated = {"for each point": options.sigma, "for each series' level": options.systematic}
    uncertainties = "; ".join(f"{text} {use}" for use, text in stated.items() if text is not None)
    tilts = [variable for each in problem.variables.values() for variable in each]
    rows = reading_rows(problem, tilts, uncertainties)
    priors = [f"{name} = {round_result(*prior)}" for name, prior in problem.users_priors.items()]
    rows += [["Priors", listing(priors, _MOST_PRIORS)]] * bool(priors)
    for kind, prior in enumerate(posterior.model.error_priors):
        if prior is not None:
            say = (
                "The band rests mainly on it"
                if posterior.rests_on_prior(kind)
                else "The data has the greater say"
            )
            rows.append(
                ["Error prior", f"{prior.name}, from {prior.n_compounds} compounds. {say}."]
            )
    return rows


def _adequacy(choice: Choice) -> list[str] | None:
    table = choice.table
    if choice.posterior.trace.mixing.is_astray or choice.posterior.problem.arguments._system:
        return None
    name, chosen = next(table[table["chosen"]].iterrows())
    if len(table) > 1:
        finding = (
            f"{name} is the shortest of {len(table)} candidates that stays inside the band."
            if chosen["adequate"]
            else f"None of {len(table)} candidates stays inside the band, and {name} comes closest."
        )
    elif choice.posterior.sampled.has_misfit:
        finding = (
            "The equation is adequate: it stays inside the band."
            if chosen["adequate"]
            else "The equation is not adequate: it leaves the band."
        )
    elif choice.posterior.problem.misfit:
        return None
    else:
        finding = "The curve was made to follow the equation, which is therefore not tested."
    return ["Adequacy", finding]


def _carriers(sources: pd.DataFrame) -> list[str]:
    shares = sources["weight"].sort_values(ascending=False, kind="stable")
    most = shares[shares >= 0.005].iloc[:_MOST_CARRIERS]
    if most.empty:
        return ["Carried by", "many series, none with as much as 1% of the weight."]
    words = [f"{name} ({share:.0%})" for name, share in most.items()]
    rest = f", and the rest ({1 - most.sum():.0%})"
    return ["Carried by", f"{', '.join(words)}{rest * (len(most) < len(shares))}."]


def _candidates(table: pd.DataFrame) -> Section:
    rows = [["Equation", "Parameters", "Largest misfit", "Verdict"]]
    for name, count, misfit, adequate, chosen in table.itertuples():
        verdicts = ["adequate" if adequate else "leaves the band", *["chosen"] * int(chosen)]
        rows.append([name, str(count), significant(misfit, 2), ", ".join(verdicts)])
    caption = "A misfit is the distance from the curve, where 1 is the edge of the 95% band."
    return Section(rows, header=True, caption=caption)
