"""A paragraph on the method that can be pasted into a paper, with its references."""

import json

from varcomp import __version__
from varcomp.curve.sampled import Sampled
from varcomp.evaluation.result import Evaluation
from varcomp.fitting.result import Result, solution_of
from varcomp.reporting.findings import Findings
from varcomp.reporting.parts import Copyable, Item, sentence
from varcomp.rounding import percent
from varcomp.sections import Section

# A paragraph cites these by their keys in braces, and they are numbered in its order.
_REFERENCES = {
    "rudnyi": "E. B. Rudnyi, Statistical model of systematic errors: linear error model, "
    "Chemom. Intell. Lab. Syst. 34 (1996) 41–54.",
    "vehtari": "A. Vehtari, A. Gelman, D. Simpson, B. Carpenter and P.-C. Bürkner, "
    "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence "
    "of MCMC, Bayesian Anal. 16 (2021) 667–718.",
    "reml": "H. D. Patterson and R. Thompson, Recovery of inter-block information when block "
    "sizes are unequal, Biometrika 58 (1971) 545–554.",
    "student": "K. L. Lange, R. J. A. Little and J. M. G. Taylor, Robust statistical modeling "
    "using the t distribution, J. Am. Stat. Assoc. 84 (1989) 881–896.",
    "kenward": "M. G. Kenward and J. H. Roger, Small sample inference for fixed effects from "
    "restricted maximum likelihood, Biometrics 53 (1997) 983–997.",
    "satterthwaite": "F. E. Satterthwaite, An approximate distribution of estimates of variance "
    "components, Biometrics Bull. 2 (1946) 110–114.",
}
_ERRORS = (
    "Following Rudnyi {rudnyi}, each series was allowed its own shift and tilt, besides the "
    "scatter of its points."
)
_FITS = {
    "reml": f"{_ERRORS} Their variances were estimated by restricted maximum likelihood {{reml}}, "
    "and the parameters by generalised least squares.",
    "ml": f"{_ERRORS} Their variances and the parameters were estimated by maximum likelihood.",
    "ols": "The parameters were estimated by ordinary least squares, which takes all points as "
    "independent, and so does not allow for the systematic errors of series {rudnyi}.",
    "wls": "The parameters were estimated by weighted least squares, which takes all points as "
    "independent, and so does not allow for the systematic errors of series {rudnyi}.",
}
_INTERVALS = {
    "kenward-roger": "the adjustment of Kenward and Roger {kenward}",
    "satterthwaite": "Satterthwaite's degrees of freedom {satterthwaite}",
    "t": "Student's t",
    "normal": "the normal distribution",
}


def method_items(findings: Findings) -> list[Item]:
    """Return the paragraph, its references, and both as text to copy."""
    answer, count = findings.answer, len(findings.sources)
    opening = f"The {answer.nobs:,} point{'s' * (answer.nobs > 1)} of {count:,} series"
    level = percent(1 - findings.replies.alpha)
    if isinstance(answer, Result):
        sentences = [f"{opening} were fitted with varcomp {__version__}.", *_fit(answer, level)]
    else:
        assert isinstance(answer, Evaluation)
        sentences = [f"{opening} were evaluated with varcomp {__version__}."]
        sentences += _evaluation(answer, level)
    text = " ".join(filter(None, sentences))
    cited = sorted(
        (k for k in _REFERENCES if f"{{{k}}}" in text), key=lambda k: text.index(f"{{{k}}}")
    )
    references = [[f"[{number}]", _REFERENCES[key]] for number, key in enumerate(cited, 1)]
    for key, (number, _) in zip(cited, references, strict=True):
        text = text.replace(f"{{{key}}}", number)
    whole = "\n".join([text, "", *map(" ".join, references)])
    return [sentence(text), Section(references), Copyable("method", {"text": whole})]


def _fit(result: Result, level: str) -> list[str]:
    method = result._interval_method or solution_of(result).intervals.default
    robust = (
        "The errors of the series followed Student's t {student}, so that a discrepant series lost "
        "weight, and the covariance was widened to the jackknife's over series."
    )
    return [
        _FITS[result.method],
        "Points were weighted by their stated uncertainties."
        * (result._measurements.stated is not None),
        robust * result.robust,
        f"The expanded uncertainty U is half the width of the {level} confidence interval, from "
        f"the linearised equation and {_INTERVALS[method]}.",
    ]


def _evaluation(answer: Evaluation, level: str) -> list[str]:
    run, known = json.loads(answer.to_json()), answer._measurements
    system, uncertainty = answer._equations.system, answer._uncertainty
    has_stated = known.stated is not None or known.systematic is not None
    sentences = [
        system and f"All properties derive from one thermodynamic description. {system.source}",
        _ERRORS,
        "A series that is long enough could also bend.",
        known.labs and "The series of one laboratory shared part of their error.",
        "These errors follow Student's t, and their sizes were inferred from the data in a "
        "hierarchical Bayesian model, so that a discrepant series or point loses weight and is not "
        "rejected.",
        has_stated and "The stated uncertainties informed those sizes.",
        run["error_prior"]
        and f"The prior of those sizes ({run['error_prior']}) was learnt from other compounds.",
        known.copy_of and f"Points that repeat others ({len(known.copy_of)} series) counted once.",
        known.smoothed
        and f"Smoothed tables ({len(known.smoothed)} series) did not count as raw points.",
        len(answer.candidates) > 1 and _choice(answer),
        isinstance(uncertainty, Sampled)
        and uncertainty.has_misfit
        and "The curve could depart smoothly from the equation, so the result does not rest on "
        "the equation's form.",
        "The uncertainty includes an error that all series may share, which the data cannot "
        "reveal, and whose size was calibrated on other literature data.",
        "The posterior was sampled by Markov chain Monte Carlo.",
        run["r_hat"]
        and f"The rank-normalised R-hat {{vehtari}} was at most {run['r_hat']:.3f}, with at least "
        f"{run['effective_draws']:.0f} effective draws.",
        "The chains did not converge." * (not answer.converged),
        f"The expanded uncertainty U of a value is half the width of its central {level} interval.",
    ]
    return [each for each in sentences if isinstance(each, str)]


def _choice(answer: Evaluation) -> str:
    table = answer.candidates
    name, chosen = next(table[table["chosen"]].iterrows())
    why = "is the shortest that stays within" if chosen["adequate"] else "comes closest to"
    return f"Of {len(table)} candidate equations, {name} {why} the curve's 95% band."
