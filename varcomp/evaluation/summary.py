"""What the summary of an evaluation says: is it sound, is the equation, and whom does it trust."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from varcomp.curve.assessment import Account, Assessment
from varcomp.curve.printing.sections import (
    equation_section,
    health_section,
    parameter_section,
    reading_rows,
)
from varcomp.errors import listing
from varcomp.evaluation.candidates import Choice
from varcomp.evaluation.options import Options
from varcomp.evaluation.run import Run
from varcomp.evaluation.trust import series_weights
from varcomp.rounding import round_result, significant
from varcomp.sections import Section, Summary, summary_of

# These keep the summary on one screen however many series there are.
_MOST_CARRIERS, _MOST_DISTRUSTED, _MOST_PRIORS = 6, 5, 4
# A weight below this is distrust. Laboratories differ so much that half of it would be usual.
_LOW_WEIGHT = 0.1
# What the user knows as each column of the weights.
_RESPECTS = {"level": "shift", "slope": "tilt", "scatter": "scatter"}


def summarise(answer: Assessment, choice: Choice, alpha: float) -> Summary:
    """Return the sections that have something to say."""
    sources = answer.sources()
    findings = [_adequacy(choice), _carriers(sources)]
    return summary_of(
        health_section(verdict(choice.run), answer.notes),
        Section([*_reading(choice.run), *filter(None, findings)]),
        parameter_section(answer, alpha),
        equation_section(answer),
        _distrusted(choice.run, sources, _MOST_DISTRUSTED),
    )


def account(answer: Assessment, choice: Choice, model: Any, options: Options) -> Account:
    """Return the parts of the summary that a report does not make for itself."""
    run, sources = choice.run, answer.sources()
    diagnostics = {"Distrusted series": [_distrusted(run, sources, len(sources))]}
    if len(choice.table) > 1:
        diagnostics = {"Candidate equations": [_candidates(choice.table)]} | diagnostics
    given = {each.name: getattr(options, each.name) for each in fields(options)}
    changed = {name: value for name, value in given.items() if value != getattr(Options(), name)}
    if options.x:
        changed["x"] = list(options.x) if len(options.x) > 1 else options.x[0]
    widened = f"The posterior's intervals are widened by a factor of {run.posterior.widening:.2f}."
    reading = Section([*_reading(run), *filter(None, [_adequacy(choice)]), ["Band", widened]])
    return Account("evaluate", verdict(run), reading, diagnostics, {"model": model} | changed)


def verdict(run: Run) -> str:
    """Return the line that a summary opens with."""
    problem, labs = run.statement.problem, run.statement.labs
    r_hat, effective, _ = run.posterior.mixing
    origin = "" if labs is None else f" from {len(set(labs))} laboratories"
    return (
        f"Evaluation {'converged' if run.posterior.mixing.converged else 'DID NOT CONVERGE'}: "
        f"{len(problem.response)} points in {len(problem.series)} series{origin}, "
        f"{effective:.0f} effective draws, R-hat {r_hat:#.3g}"
    )


def _reading(run: Run) -> list[list[str]]:
    statement, options = run.statement, run.statement.options
    stated = {"for each point": options.sigma, "for each series' level": options.systematic}
    uncertainties = "; ".join(f"{text} {use}" for use, text in stated.items() if text is not None)
    tilts = [variable for each in statement.variables.values() for variable in each]
    rows = reading_rows(statement.problem, tilts, uncertainties)
    priors = [f"{name} = {round_result(*prior)}" for name, prior in statement.priors.items()]
    return [*rows, ["Priors", listing(priors, _MOST_PRIORS)]] if priors else rows


def _adequacy(choice: Choice) -> list[str] | None:
    table = choice.table
    if choice.run.posterior.mixing.is_astray:
        return None
    name, chosen = next(table[table["chosen"]].iterrows())
    if len(table) > 1:
        finding = (
            f"{name} is the shortest of {len(table)} candidates that stays inside the band."
            if chosen["adequate"]
            else f"None of {len(table)} candidates stays inside the band, and {name} comes closest."
        )
    elif choice.run.sampled.has_misfit:
        finding = (
            "The equation is adequate: it stays inside the band."
            if chosen["adequate"]
            else "The equation is not adequate: it leaves the band."
        )
    elif choice.run.statement.misfit:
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


def _distrusted(run: Run, sources: pd.DataFrame, most: int) -> Section:
    weights = pd.DataFrame(series_weights(run), sources.index).rename(columns=_RESPECTS)
    least = weights.min(axis=1).sort_values(kind="stable")
    doubted = least.index[least < _LOW_WEIGHT]
    if doubted.empty:
        return Section([["", "No series has less than a tenth of the typical weight."]])
    rows = [["Distrusted", "Mainly for", "Points", "Bias", "Shift", "Tilt", "Scatter"]]
    for name in doubted[:most]:
        own, source = weights.loc[name], sources.loc[name]
        faults = own.index[(own < _LOW_WEIGHT) & (own < 3 * own.min())]
        bias = f"{significant(source['bias'], 2)} {source['deviation_unit']}".strip()
        cells = ["" if np.isnan(weight) else significant(weight, 1) for weight in own]
        rows.append([str(name), ", ".join(faults), str(source["n"]), bias, *cells])
    caption = "The last three columns are the weights left to each, where 1 is typical."
    if len(doubted) > most:
        caption += f" {len(doubted) - most} more series have one below {_LOW_WEIGHT}."
    return Section(rows, header=True, left=2, caption=caption)


def _candidates(table: pd.DataFrame) -> Section:
    rows = [["Equation", "Parameters", "Largest misfit", "Verdict"]]
    for name, count, misfit, adequate, chosen in table.itertuples():
        verdicts = ["adequate" if adequate else "leaves the band", *["chosen"] * int(chosen)]
        rows.append([name, str(count), significant(misfit, 2), ", ".join(verdicts)])
    caption = "A misfit is the distance from the curve, where 1 is the edge of the 95% band."
    return Section(rows, header=True, caption=caption)
