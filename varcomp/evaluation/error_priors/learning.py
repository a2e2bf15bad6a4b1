"""An error prior from an archive, by stochastic EM.

Every compound is sampled under the prior as it stands. The prior is then fitted to the compounds'
drawn hyperparameters, and so on until it settles: that maximises the archive's marginal likelihood.
"""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.checks import seed_sequence
from varcomp.errors import VarcompError, listing
from varcomp.evaluation.curve_model import build_model
from varcomp.evaluation.error_priors.applying import Quantity, knowledge
from varcomp.evaluation.error_priors.prior import COVARIATES, Covariate, ErrorPrior, Regression
from varcomp.evaluation.options import Options
from varcomp.evaluation.problem import EvaluationProblem, build_evaluation_problem
from varcomp.io.columns import labels, source_files
from varcomp.model.arguments import Arguments
from varcomp.model.catalogue.families import family_named
from varcomp.model.equation import Equation
from varcomp.model.parts import Parts
from varcomp.model.source import Data
from varcomp.sampling.chains import ADAPTATION, pooled
from varcomp.sampling.model import HYPERPRIOR_NU
from varcomp.sampling.priors import GENERAL, PARENTS
from varcomp.sampling.trace import Sampling
from varcomp.workers import progress

_FEWEST_COMPOUNDS = 5
# Rounds of EM, the sweeps of a chain in each, and how many of the last rounds are fitted together.
_ROUNDS, _SWEEPS, _LAST_ROUNDS = 40, 4, 10
_SIZES = ("log_scatter", "log_shift", "log_tilt", "log_bend")
# A small archive leans on the general priors, each of whose numbers counts as so many compounds.
_WEIGHT_OF_GENERAL = 1.0
_LEAST_SD = 0.25
# The share of the compounds that lies below each end of a covariate's range.
_ENDS = (0.1, 0.98)
# A parent so many median distances from the rest is left out of a regression.
_FAR = 5.0
# No archive shows what all its papers share. Beside the typical shift, reference equations show it
# to be 0.8 for vapour pressures and 1.6 for densities.
_SHARED = 1.0
# A compound's series beyond this many add time, and tell little more of it.
_MOST_SERIES = 40


def learn_error_prior(
    model: str | Equation,
    data: Data,
    *,
    by: str,
    series: str | Sequence[str] = "series",
    x: str | Sequence[str] | None = None,
    define: Mapping[str, str | float] | None = None,
    start: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    fixed: Mapping[str, float] | None = None,
    subset: str | None = None,
    exclude: Iterable[str] | str | None = None,
    columns: Mapping[str, str] | None = None,
    misfit: bool | None = None,
    sigma: str | float | None = None,
    smoothed: str | None = None,
    seed: int | None = 0,
) -> ErrorPrior:
    """Learn from an archive how large the errors of a paper on its property usually are.

    Only compounds with two or more papers can show that, and at least five are needed.

    Parameters
    ----------
    model : str or Equation
        One equation that roughly follows every compound. The misfit makes up the rest.
    data : DataFrame or path
        A row for each point of every compound.
    by : str
        The column that names the compound.
    series, x, define, start, bounds, fixed, subset, exclude, columns, misfit, sigma, smoothed, seed
        As in `evaluate`.

    Returns
    -------
    ErrorPrior

    Warns
    -----
    UserWarning
        Names the compounds that have several papers but could not be used.
    """
    given: dict[str, Any] = dict(locals())
    options = Options(
        **{name: given.pop(name) for name in ("x", "misfit", "sigma", "smoothed", "seed")}
    )
    parts, random = (
        Parts({k: it for k, it in given.items() if k != "by"}, by),
        np.random.default_rng(seed_sequence(seed)),
    )
    with np.errstate(all="ignore"):
        compounds = _compounds(parts, replace(options, error_prior=None), random)
        files = [os.path.basename(each) for each in source_files(parts.data)]
        prior = _unlearnt(compounds, listing(files))
        for turn in progress(range(_ROUNDS), _ROUNDS, "Learning"):
            for each in compounds:
                each.draw(prior if turn else None, keep=turn > _ROUNDS - _LAST_ROUNDS)
            prior = _fitted(prior, compounds)
    return prior


class _Compound:
    """One compound's chains, and their latest `draws` of each hyperparameter."""

    def __init__(self, problem: EvaluationProblem, random: np.random.Generator) -> None:
        found = Quantity.of(problem, 0)
        if found is None:
            raise VarcompError("The left-hand side must be a function of one measured column.")
        self.quantity, self.data, model = (
            found.in_unit(None),
            problem.observations,
            build_model(problem),
        )
        self._sampling = Sampling(
            self.data, model.layout, model.equation, model.rough, model.misfit, random
        )
        self.layout, self.draws = model.layout, np.empty((0, len(model.layout.names)))
        self._sampling.on_plane(5 * _SWEEPS)

    def draw(self, prior: ErrorPrior | None, keep: bool) -> None:
        if prior is not None:
            self.layout.assume([knowledge(prior, self.quantity)])
            # What a compound cannot show is held at the prior's mean, and must follow that.
            model = self.layout.model
            for state in self._sampling.chains.states:
                np.copyto(state.hyper, model.prior_mean, where=model.prior_sd == 0)
        new = pooled(self._sampling.chains.advance(1, _SWEEPS, ADAPTATION / 4).hyper)
        self.draws = np.vstack([self.draws, new]) if keep else new

    def of(self, name: str, relative: bool) -> Array | None:
        """Return the draws of a hyperparameter, with sizes as the prior has them."""
        place = self.layout.names.index(name) if name in self.layout.names else None
        if place is None or not self.layout.is_used[0, place]:
            return None
        log_unit = np.log(self.layout.unit[0]) - self.quantity.log_gain(relative).mean()
        return self.draws[:, place] + log_unit * (name in _SIZES)

    def trend_of(self, values: Array) -> float:
        """Return the coefficient of growth that would give these values of ln g."""
        return float(
            np.linalg.lstsq(self.layout.model.trends, values - values.mean(), rcond=1e-6)[0][0]
        )


def _compounds(parts: Parts, options: Options, random: np.random.Generator) -> list[_Compound]:
    compounds, failures = [], {}
    for name in progress(parts, len(parts), "Reading"):
        checked = Arguments(**parts[name])
        if isinstance(checked.model, Mapping | list | tuple) or family_named(checked.model):
            raise VarcompError("An error prior is learnt with one equation, not with several.")
        try:
            names = labels(checked.data, checked.series)[1]
            if len(names) < 2:
                continue
            spare = map(str, random.permutation(names)[_MOST_SERIES:])
            problem = build_evaluation_problem(
                replace(checked, exclude=(*checked.exclude, *spare)), options
            )
            data = problem.observations
            if len(np.unique(data.series.index[~data.repeated])) > 1:
                compounds.append(_Compound(problem, random))
        except VarcompError as error:
            failures[name] = str(error)
    reason = next(iter(failures.values()), "")
    unused = f"{listing(failures, most=5)} could not be used. For the first: {reason}"
    if len(compounds) < _FEWEST_COMPOUNDS:
        raise VarcompError(
            f"An error prior needs {_FEWEST_COMPOUNDS} compounds that each have two or more "
            f"papers, and there are {len(compounds)}. {unused * bool(failures)}".strip()
        )
    if failures:
        warnings.warn(unused, stacklevel=3)
    return compounds


def _unlearnt(compounds: list[_Compound], source: str) -> ErrorPrior:
    """Return all of the prior that needs no sampling."""
    quantities = [each.quantity for each in compounds]
    if len(units := {each.meaning.unit for each in quantities}) > 1:
        raise VarcompError(
            f"The compounds' values are in {listing(map(str, units))}. Give one unit."
        )
    relative = all(np.median(each.values) > 0 for each in quantities)
    relative = relative and bool(np.mean([(each.values > 0).all() for each in quantities]) > 0.95)
    seen, covariates = [each.covariates(relative) for each in quantities], {}
    for name in COVARIATES:
        if values := [each[name] for each in seen if name in each]:
            summary = [np.median(values), np.std(values), *np.quantile(values, _ENDS)]
            covariates[name] = Covariate(*_rounded(summary))
    return ErrorPrior(
        name=quantities[0].meaning.name,
        source=source,
        unit=units.pop(),
        relative=relative,
        n_compounds=len(compounds),
        n_series=sum(len(each.data.series) for each in compounds),
        n_points=sum(len(each.data.response) for each in compounds),
        covariates=covariates,
        priors={},
        with_sigma={},
        growth_power=0.0,
        short_share=round(float(np.mean([each.layout.short_share for each in compounds])), 4),
        shared=_SHARED,
    )


def _fitted(prior: ErrorPrior, compounds: list[_Compound]) -> ErrorPrior:
    """Fit the prior to the compounds' draws."""
    plain = [name for name in prior.covariates if name != "log_sigma"]
    priors = {name: _regression(prior, compounds, name, plain) for name in _SIZES}
    for name in ("log_scatter_sd", "log_nu"):
        priors[name] = _regression(prior, compounds, name, [])._replace(sd=GENERAL[name].sd)
    with_sigma, stating = {}, [each for each in compounds if each.quantity.sigma > 0]
    if len(stating) >= _FEWEST_COMPOUNDS:
        with_sigma = {
            name: _regression(prior, stating, name, list(prior.covariates)) for name in _SIZES[:2]
        }

    rows = [np.zeros((0, 2))]
    for each in compounds:
        if (drawn := each.of("growth", prior.relative)) is not None:
            of_value = (
                each.trend_of(each.quantity.log_values_within(prior)) if prior.relative else 0.0
            )
            beyond = drawn - each.trend_of(each.quantity.log_gain(prior.relative))
            rows.append(np.column_stack([np.full(len(drawn), of_value), beyond]))
    table = np.vstack(rows)
    (power,), sd = _student_fit(
        table[:, :1], table[:, 1], np.zeros(1), GENERAL["growth"].sd, len(compounds[0].draws)
    )
    priors["growth"] = Regression(0.0, sd, 0.0, {})
    return replace(prior, priors=priors, with_sigma=with_sigma, growth_power=power)


def _regression(
    prior: ErrorPrior, compounds: list[_Compound], name: str, covariates: list[str]
) -> Regression:
    """Fit one hyperparameter to its parent and to some covariates."""
    general, rows = GENERAL[name], [np.zeros((0, 3 + len(covariates)))]
    for each in compounds:
        drawn, parent = (each.of(key, prior.relative) for key in (name, PARENTS.get(name, name)))
        if drawn is not None and parent is not None:
            seen = each.quantity.seen_by(prior)
            own = []
            for key in covariates:
                centre, _, lowest, highest = prior.covariates[key]
                value = seen.get(key, centre)
                own.append(
                    (value if key == "log_sigma" else np.clip(value, lowest, highest)) - centre
                )
            fixed = np.tile([1.0, *own], (len(drawn), 1))
            rows.append(np.column_stack([fixed, parent * (name in PARENTS), drawn]))
    table = np.vstack(rows)
    if len(table):
        # One compound of noise-free values would otherwise set the slope.
        apart = np.abs(table[:, -2] - np.median(table[:, -2]))
        table = table[apart <= _FAR * np.median(apart)]
    # Measured from their mean, the parents leave the intercept to the data alone.
    middle = table[:, -2].sum() / max(len(table), 1)
    table[:, -2] -= middle
    level = np.median(table[:, -1]) if len(table) else general.mean
    expected = np.array([level, *np.zeros(len(covariates)), general.slope])
    found, sd = _student_fit(
        table[:, :-1], table[:, -1], expected, general.sd, len(compounds[0].draws)
    )
    mean, *factors, slope = found
    by_name = dict(zip(covariates, factors, strict=True))
    return Regression(round(float(mean - slope * middle), 4), sd, slope, by_name)


def _student_fit(
    columns: Array, values: Array, expected: Array, sd: float, repeats: int
) -> tuple[list[float], float]:
    """Return the coefficients and the scale of a regression with the hyperpriors' tails."""
    ridge, general_sd, weights = _WEIGHT_OF_GENERAL * repeats, sd, np.ones(len(values))
    for _ in range(12):
        products = (columns.T * weights) @ columns + ridge * np.eye(len(expected))
        found = np.linalg.solve(products, (columns.T * weights) @ values + ridge * expected)
        squares = (values - columns @ found) ** 2
        sd = max(
            np.sqrt((weights @ squares + ridge * general_sd**2) / (len(values) + ridge)), _LEAST_SD
        )
        weights = (HYPERPRIOR_NU + 1) / (HYPERPRIOR_NU + squares / sd**2)
    return _rounded(found), _rounded([sd])[0]


def _rounded(values: Iterable[Any]) -> list[float]:
    return [round(float(each), 4) for each in values]
