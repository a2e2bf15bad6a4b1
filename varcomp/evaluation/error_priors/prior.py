"""How wrong a paper on some property tends to be, and the file that says so."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.io.output import write_text
from varcomp.rounding import significant
from varcomp.sampling.priors import GENERAL, Prior, degrees_of_freedom
from varcomp.sections import Section, Summary, summary_of
from varcomp.text import strict_json

FORMAT = 1
BUNDLED = ("vapour-pressure", "liquid-density")
# What can be seen of a compound: the mean of ln value and of ln T; and the logarithms of how much
# ln value varies in a series, of its slope against ln T, and of the typical stated uncertainty.
COVARIATES = ("log_value", "log_temperature", "log_spread", "log_slope", "log_sigma")


class Regression(NamedTuple):
    """A `Prior` whose mean also follows some `COVARIATES`, each measured from its centre."""

    mean: float
    sd: float
    slope: float
    covariates: Mapping[str, float]


class Covariate(NamedTuple):
    """How a covariate varied among the compounds. Beyond its ends it is taken to be at them."""

    centre: float
    sd: float
    lowest: float
    highest: float


@dataclass(frozen=True, repr=False)
class ErrorPrior:
    """How large the errors of a paper on some property usually are.

    `learn_error_prior` makes one, and `evaluate` takes it as ``error_prior``.

    Attributes
    ----------
    name, source
        What a summary calls it, and the data that it was learnt from.
    unit, relative
        That of the archive's values, and whether the errors are in proportion to them.
    n_compounds, n_series, n_points
        The size of the archive's part that had several papers on a compound.
    covariates, priors, with_sigma, growth_power, short_share, shared
        The numbers of equation 13 in the manual's page on the method.
    """

    name: str
    source: str
    unit: str | None
    relative: bool
    n_compounds: int
    n_series: int
    n_points: int
    covariates: Mapping[str, Covariate]
    priors: Mapping[str, Regression]
    with_sigma: Mapping[str, Regression]
    growth_power: float
    short_share: float
    shared: float

    def __repr__(self) -> str:
        return str(self.summary())

    def summary(self) -> Summary:
        """Return the sizes of a typical paper's errors, and what they depend on."""
        priors = self._for({})
        scatter, shift = priors["log_scatter"].mean, priors["log_shift"]
        log_shift = shift.mean + shift.slope * scatter
        log_tilt = priors["log_tilt"].mean + priors["log_tilt"].slope * log_shift
        long, short = degrees_of_freedom(priors["log_nu"].mean, np.array([True, False]))
        sizes = (f"{self._size(each)}" for each in (scatter, log_shift, log_tilt))
        counts = f"{self.n_series:,} series on {self.n_compounds:,} compounds"
        rows = [
            ["Error prior", f"{self.name}, learnt from {counts} ({self.n_points:,} points)"],
            ["Source", self.source],
            ["Typical paper", "scatter {}, shift {}, tilt {}".format(*sizes)],
            [
                "Tails",
                f"Student's t with ν {long:.1f}, or {short:.1f} for a short series",
            ],
            [
                "Compounds",
                f"Shifts follow a compound's scatter to the power {shift.slope:.2f}, and "
                f"otherwise differ by a factor of {np.exp(self.priors['log_shift'].sd):.1f}.",
            ],
        ]
        if self.relative:
            value = significant(np.exp(self.covariates["log_value"].centre), 2)
            power = _power(self.priors, "log_value")
            at = f"{value} {self.unit or ''}".strip()
            rows.append(
                ["Size", f"That is at {at}. Shifts follow the value to the power {power:.2f}."]
            )
        for label, what, key, regressions in (
            ("Temperature", "it", "log_temperature", self.priors),
            ("Slope", "that of ln value against ln T", "log_slope", self.priors),
            ("Stated", "a stated uncertainty", "log_sigma", self.with_sigma),
        ):
            if regressions and key in self.covariates:
                power = _power(regressions, key)
                rows.append([label, f"Shifts follow {what} to the power {power:.2f}."])
        return summary_of(Section([row for row in rows if row[1]]))

    def to_json(self) -> str:
        """Return the prior as strict JSON, which is what `save` writes."""
        content = asdict(self)
        for key in ("covariates", "priors", "with_sigma"):
            content[key] = {name: each._asdict() for name, each in getattr(self, key).items()}
        return strict_json({"error_prior_format": FORMAT, **content})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the prior to a small JSON file, whose path `evaluate` takes as ``error_prior``."""
        write_text(path, self.to_json() + "\n")

    def _for(self, seen: Mapping[str, float]) -> dict[str, Prior]:
        """Return the priors of a compound. A covariate that was not `seen` widens them."""
        regressions = {**self.priors, **(self.with_sigma if "log_sigma" in seen else {})}
        found = {}
        for name, (mean, sd, slope, factors) in regressions.items():
            for key, factor in factors.items():
                centre, spread, lowest, highest = self.covariates[key]
                if key not in seen:
                    sd = float(np.hypot(sd, factor * spread))
                elif key == "log_sigma":
                    mean += factor * (seen[key] - centre)
                else:
                    mean += factor * (min(max(seen[key], lowest), highest) - centre)
            found[name] = Prior(mean, sd, slope)
        return found

    def _size(self, log_size: float) -> str:
        if self.relative:
            return f"{significant(100 * np.exp(log_size), 2)}%"
        return f"{significant(np.exp(log_size), 2)} {self.unit or ''}".strip()


def _power(regressions: Mapping[str, Regression], key: str) -> float:
    """Return the factor of a covariate in ln of the shift, directly and through the scatter."""
    shift, scatter = regressions["log_shift"], regressions["log_scatter"]
    return shift.covariates[key] + shift.slope * scatter.covariates[key]


def error_prior_from(given: Any) -> ErrorPrior | str | None:
    """Open what the argument ``error_prior`` names. ``"auto"`` and None stay as they are."""
    if (
        given is None
        or isinstance(given, ErrorPrior)
        or (isinstance(given, str) and given == "auto")
    ):
        return given
    if not isinstance(given, str | os.PathLike):
        raise VarcompError(
            f"error_prior must be a name, a path, an ErrorPrior or None, not {given!r}."
        )
    name = str(given).casefold().replace("_", "-").replace("vapor", "vapour")
    if name in BUNDLED:
        return _bundled(name)
    try:
        return _parsed(Path(given).expanduser().read_bytes(), given)
    except OSError as error:
        raise VarcompError(
            f"error_prior is {str(given)!r}, which is not {listing(['auto', *BUNDLED])}, and "
            f"cannot be read as a file: {error.strerror}.{did_you_mean(name, BUNDLED)}"
        ) from None


@cache
def _bundled(name: str) -> ErrorPrior:
    return _parsed(resources.files(__package__).joinpath(f"{name}.json").read_bytes(), name)


def _parsed(text: bytes, path: object) -> ErrorPrior:
    try:
        content = json.loads(text)
        version = content.pop("error_prior_format")
        if version <= FORMAT:
            content["covariates"] = {k: Covariate(**it) for k, it in content["covariates"].items()}
            for key in ("priors", "with_sigma"):
                content[key] = {name: Regression(**it) for name, it in content[key].items()}
            return _checked(ErrorPrior(**content))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise VarcompError(
            f"{path} is not an error prior, or is damaged. `varcomp learn` writes one."
        ) from None
    raise VarcompError(f"{path} is an error prior of format {version}. Upgrade varcomp to read it.")


def _checked(prior: ErrorPrior) -> ErrorPrior:
    prior.summary()
    for seen in ({}, dict.fromkeys(COVARIATES, 0.0)):
        for name, each in prior._for(seen).items():
            if (
                name not in GENERAL
                or each.sd < 0
                or not np.isfinite(
                    [*each, prior.growth_power, prior.short_share, prior.shared]
                ).all()
            ):
                raise ValueError(name)
    return prior
